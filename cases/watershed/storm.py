"""Fronts that bring cloud from the west, which rains out faster as the ground rises to the east.

Plain Python: the driver gives lists to a model that has not imported NumPy. Only the functions of BMI that have
something to say are here, and the driver does without the rest.
"""

from __future__ import annotations

import math

ROWS, COLUMNS = 3, 4
CELL = 3000.0  # m
STEP = 10.0  # min
FRONT_EVERY = 2 * 1440.0  # min
FRONT_LASTS = 600.0  # min
FRONT_WATER = 9.0  # kg m-2 of cloud at the western edge, at a front's height
RAIN_OUT = 0.35  # h-1, in the west
UPLIFT = 0.6  # how much faster it rains out in each further column

# Each variable's units and grid.
VARIABLES = {
    "evaporation": ("kg m-2 s-1", 0),
    "rainfall": ("mm h-1", 0),
    "cloud_water": ("kg m-2", 0),
    "wind_speed": ("m s-1", 1),
    "model_time": ("min", 1),
}


def front(minutes: float, row: int) -> float:
    """The cloud that comes in at the western edge, kg m-2. The north gets more."""
    phase = minutes % FRONT_EVERY / FRONT_LASTS
    return FRONT_WATER * (0.7 + 0.3 * row) * math.sin(math.pi * phase) ** 2 if phase < 1 else 0.0


def rain(cloud: list[float]) -> list[float]:
    """mm h-1."""
    return [water * RAIN_OUT * (1 + UPLIFT * (cell % COLUMNS)) for cell, water in enumerate(cloud)]


class Storm:
    def initialize(self, config_file: str) -> None:
        self.values = {name: [0.0] * (ROWS * COLUMNS if grid == 0 else 1) for name, (_, grid) in VARIABLES.items()}
        self.values["wind_speed"] = [2.0]

    def update(self) -> None:
        cloud, now, seconds = self.values["cloud_water"], self.get_current_time(), STEP * 60
        moved = self.values["wind_speed"][0] * seconds / CELL
        if not 0 <= moved <= 0.8:
            raise ValueError(f"wind_speed must be from 0 to {0.8 * CELL / seconds} m/s for a stable step")
        upwind = [cloud[cell - 1] if cell % COLUMNS else front(now, cell // COLUMNS) for cell in range(len(cloud))]
        self.values["cloud_water"] = [
            water + moved * (west - water) + (rising - falling / 3600) * seconds
            for water, west, rising, falling in zip(cloud, upwind, self.values["evaporation"], rain(cloud))
        ]
        self.values["model_time"] = [now + STEP]

    def get_value(self, name: str, dest: list[float]) -> list[float]:
        dest[:] = rain(self.values["cloud_water"]) if name == "rainfall" else self.values[name]
        return dest

    def set_value(self, name: str, values: list[float]) -> None:
        self.values[name][:] = values

    def get_component_name(self) -> str:
        return "Storm"

    def get_input_var_names(self) -> tuple[str, ...]:
        return ("evaporation",)

    def get_output_var_names(self) -> tuple[str, ...]:
        return ("rainfall", "cloud_water")

    def get_var_units(self, name: str) -> str:
        return VARIABLES[name][0]

    def get_var_grid(self, name: str) -> int:
        return VARIABLES[name][1]

    def get_var_type(self, name: str) -> str:
        return "float64"

    def get_var_nbytes(self, name: str) -> int:
        return 8 * len(self.values[name])

    def get_var_location(self, name: str) -> str:
        return "node"

    def get_current_time(self) -> float:
        return self.values["model_time"][0]

    def get_time_step(self) -> float:
        return STEP

    def get_time_units(self) -> str:
        return "min"

    def get_grid_type(self, grid: int) -> str:
        return "uniform_rectilinear" if grid == 0 else "scalar"

    def get_grid_rank(self, grid: int) -> int:
        return 2 if grid == 0 else 0

    def get_grid_shape(self, grid: int, shape: list[int]) -> None:
        shape[:] = ROWS, COLUMNS

    def get_grid_spacing(self, grid: int, spacing: list[float]) -> None:
        spacing[:] = CELL, CELL

    def get_grid_origin(self, grid: int, origin: list[float]) -> None:
        origin[:] = CELL / 2, CELL / 2

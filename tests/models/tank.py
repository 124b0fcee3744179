"""The tanks of tank.c in Python, with no NumPy. Its file, which is optional, has pairs of a name and a value:

step, serialize 1, and fail_at N, crash_at N, exit_at N: in step N it raises, faults, or exits with 7.
"""

from __future__ import annotations

import json
import os
import signal
import sys
from typing import Any

# Each variable's grid, type, item size and units.
VARIABLES = {
    "inflow": (0, "float", 8, "m s-1"),
    "level": (0, "float64", 8, "m"),
    "steps": (1, "int", 8, "1"),
    "depth": (2, "float32", 4, "m"),
    "rate": (1, "float32", 4, "s-1"),
}
SERIALIZATION = {
    "ngen::serialization_create": (1, "int", 4, "ngen::trigger"),
    "ngen::serialization_free": (1, "int", 4, "ngen::trigger"),
    "ngen::serialization_size": (1, "int64", 8, "bytes"),
    "ngen::serialization_state": (1, "uint8", 1, "ngen::opaque"),
}


class Tank:
    def initialize(self, path: str | None = None) -> None:
        words: list[str] = []
        if path is not None:
            with open(path) as file:
                words = file.read().split()
        self.settings = {"step": 1.0, **dict(zip(words[::2], map(float, words[1::2])))}
        self.variables = {**VARIABLES, **(SERIALIZATION if "serialize" in self.settings else {})}
        self.values: dict[str, Any] = {name: [0] for name in self.variables}
        self.values.update(inflow=[0.0] * 6, level=[0.0, 1.0, 2.0, 3.0, 4.0, 5.0], depth=[0.0, 1.0], rate=[0.25])
        self.clock = 0.0

    def update(self) -> None:
        values, dt = self.values, self.settings["step"]
        step = values["steps"][0] = values["steps"][0] + 1
        if step == self.settings.get("fail_at"):
            raise ValueError("the tank bursts")
        if step == self.settings.get("exit_at"):
            print("the tank bursts")
            sys.exit(7)
        if step == self.settings.get("crash_at"):
            os.kill(os.getpid(), signal.SIGSEGV)
        rate = values["rate"][0]
        values["level"] = [level + dt * (gain - rate * level) for level, gain in zip(values["level"], values["inflow"])]
        values["depth"] = values["level"][:2]
        self.clock += dt

    def update_until(self, time: float) -> None:
        raise NotImplementedError

    def finalize(self) -> None:
        print(f"finished in {os.getcwd()}, {'with' if 'numpy' in sys.modules else 'without'} NumPy")

    def get_component_name(self) -> str:
        return "tank"

    def get_input_var_names(self) -> tuple[str, ...]:
        return ("inflow",)

    def get_output_var_names(self) -> tuple[str, ...]:
        return ("level", "steps", "depth")

    def get_var_grid(self, name: str) -> int:
        return self.variables[name][0]

    def get_var_type(self, name: str) -> str:
        return self.variables[name][1]

    def get_var_itemsize(self, name: str) -> int:
        return self.variables[name][2]

    def get_var_units(self, name: str) -> str:
        return self.variables[name][3]

    def get_var_nbytes(self, name: str) -> int:
        return self.variables[name][2] * len(self.values[name])

    def get_var_location(self, name: str) -> str:
        return "face" if name == "depth" else "node"

    def get_current_time(self) -> float:
        return self.clock

    def get_time_units(self) -> str:
        return "s"

    def get_time_step(self) -> float:
        return self.settings["step"]

    def get_value(self, name: str, out: list[float]) -> list[float]:
        out[:] = self.values[name]
        return out

    def get_value_at_indices(self, name: str, out: list[float], indices: list[int]) -> None:
        out[:] = [self.values[name][index] for index in indices]

    def set_value(self, name: str, values: list[Any]) -> None:
        self.values[name] = values
        if name == "ngen::serialization_create":
            state = json.dumps([self.clock, self.values["level"], self.values["steps"]]).encode()
            self.values.update({"ngen::serialization_state": list(state), "ngen::serialization_size": [len(state)]})
        elif name == "ngen::serialization_state":
            self.clock, self.values["level"], self.values["steps"] = json.loads(bytes(values))

    def set_value_at_indices(self, name: str, indices: list[int], values: list[float]) -> None:
        for index, value in zip(indices, values):
            self.values[name][index] = value

    def get_grid_type(self, grid: int) -> str:
        return ["uniform_rectilinear", "scalar", "unstructured"][grid]

    def get_grid_rank(self, grid: int) -> int:
        return [2, 0, 2][grid]

    def get_grid_size(self, grid: int) -> int:
        return [6, 1, 4][grid]

    def get_grid_shape(self, grid: int, out: list[int]) -> None:
        out[:] = 2, 3

    def get_grid_spacing(self, grid: int, out: list[float]) -> None:
        out[:] = 10, 20

    def get_grid_origin(self, grid: int, out: list[float]) -> None:
        out[:] = 100, 200

    def get_grid_x(self, grid: int, out: list[float]) -> None:
        out[:] = 0, 3, 3, 0

    def get_grid_y(self, grid: int, out: list[float]) -> None:
        out[:] = 0, 0, 6, 6

    def get_grid_face_count(self, grid: int) -> int:
        return 2

    def get_grid_face_nodes(self, grid: int, out: list[int]) -> None:
        out[:] = 0, 1, 2, 0, 2, 3

    def get_grid_nodes_per_face(self, grid: int, out: list[int]) -> None:
        out[:] = 3, 3

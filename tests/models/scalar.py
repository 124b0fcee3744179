"""scalar.c in Python, with NumPy: each step of 1 s makes the output y into x + 1."""

from __future__ import annotations

from typing import Any

import numpy as np


class Scalar:
    def initialize(self, path: str) -> None:
        self.values = {"x": np.zeros(1), "y": np.zeros(1)}
        self.clock = 0.0

    def update(self) -> None:
        self.values["y"][0] = self.values["x"][0] + 1
        self.clock += 1

    def get_component_name(self) -> str:
        return "scalar"

    def get_input_var_names(self) -> tuple[str, ...]:
        return ("x",)

    def get_output_var_names(self) -> tuple[str, ...]:
        return ("y",)

    def get_var_type(self, name: str) -> str:
        return str(self.values[name].dtype)

    def get_var_nbytes(self, name: str) -> int:
        return self.values[name].nbytes

    def get_var_units(self, name: str) -> str:
        return {"x": "m", "y": "m"}[name]

    def get_current_time(self) -> float:
        return self.clock

    def get_time_units(self) -> str:
        return "s"

    def get_time_step(self) -> float:
        return 1.0

    def get_value(self, name: str, out: Any) -> Any:
        out[:] = self.values[name]
        return out

    def set_value(self, name: str, values: Any) -> None:
        self.values[name][:] = values

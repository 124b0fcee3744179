"""A model with no time, and with the grids and variables that its JSON file describes.

{"grids": [{"type": "points", "rank": 2, "size": 1, "x": [3], "y": [4]}],
 "variables": {"gauge": {"grid": 0, "count": 1, "location": "node", "type": "int16", "units": "m"}}}

A key gives the answer of `get_grid_KEY` or `get_var_KEY`; one that is left out is not implemented. A variable is
input and output, starts as each value's index, gains 1 in each update, and is reached only through its pointer.
"""

from __future__ import annotations

import array
import json
from collections.abc import Callable
from typing import Any

CODES = {"float64": "d", "float32": "f", "int64": "q", "int16": "h", "uint8": "B", "str": "B"}


class Grids:
    def initialize(self, path: str) -> None:
        with open(path) as file:
            spec = json.load(file)
        self.grids = spec["grids"]
        self.variables = {name: {"type": "float64", "units": "m", **own} for name, own in spec["variables"].items()}
        self.values = {name: array.array(CODES[own["type"]], range(own["count"])) for name, own in self.variables.items()}

    def update(self) -> None:
        for name, values in self.values.items():
            self.values[name] = array.array(values.typecode, [value + 1 for value in values])

    def get_time_units(self) -> str:
        return "none"

    def get_input_var_names(self) -> list[str]:
        return list(self.variables)

    get_output_var_names = get_input_var_names

    def get_var_nbytes(self, name: str) -> int:
        return len(self.values[name].tobytes())

    def get_value_ptr(self, name: str) -> Any:
        return self.values[name]

    def __getattr__(self, function: str) -> Callable[..., Any]:
        if function.startswith("get_grid_"):
            return lambda grid, *_: self.grids[grid].get(function[9:]) or self.lacking()
        if function.startswith("get_var_"):
            return lambda name: self.variables[name].get(function[8:])
        raise AttributeError(function)

    def lacking(self) -> Any:
        raise NotImplementedError

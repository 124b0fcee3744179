"""A row of heaps. Each step of 1 s adds x + 1 to y, which starts as each cell's index.

Its file, which is optional, has pairs of a name and a whole number:

cells (1)
journal 1    each step adds its number to the file `journal` and prints it
hold_at N    step N waits until there is a file `go`
"""

from __future__ import annotations

import os
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np


class Heap:
    def initialize(self, path: str | None = None) -> None:
        words = Path(path).read_text().split() if path else []
        self.settings = dict(zip(words[::2], map(int, words[1::2])))
        cells = self.settings.get("cells", 1)
        self.values = {"x": np.zeros(cells), "y": np.arange(float(cells)), "clock": np.zeros(1)}

    def update(self) -> None:
        values = self.values
        step = int(values["clock"][0]) + 1
        if "journal" in self.settings:
            assert threading.current_thread() is threading.main_thread()
            print(f"heap step {step}")
            with open("journal", "a") as journal:
                print(step, file=journal)
        while step == self.settings.get("hold_at") and not os.path.exists("go"):
            time.sleep(0.005)
        values["y"] += values["x"]
        values["y"] += 1
        values["clock"][0] = step

    def finalize(self) -> None:
        pass

    def get_component_name(self) -> str:
        return "heap"

    def get_input_var_names(self) -> tuple[str, ...]:
        return ("x",)

    def get_output_var_names(self) -> tuple[str, ...]:
        return ("y",)

    def get_var_type(self, name: str) -> str:
        return str(self.values[name].dtype)

    def get_var_itemsize(self, name: str) -> int:
        return self.values[name].itemsize

    def get_var_nbytes(self, name: str) -> int:
        return self.values[name].nbytes

    def get_var_units(self, name: str) -> str:
        return {"x": "m", "y": "m", "clock": "s"}[name]

    def get_current_time(self) -> float:
        return float(self.values["clock"][0])

    def get_time_units(self) -> str:
        return "s"

    def get_time_step(self) -> float:
        return 1.0

    def get_value(self, name: str, out: Any) -> Any:
        out[:] = self.values[name]
        return out

    def get_value_at_indices(self, name: str, out: Any, indices: Any) -> Any:
        out[:] = self.values[name][indices]
        return out

    def set_value(self, name: str, values: Any) -> None:
        self.values[name][:] = values

    def set_value_at_indices(self, name: str, indices: Any, values: Any) -> None:
        self.values[name][indices] = values

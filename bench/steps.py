#!/usr/bin/env python3
"""Times the driver's own work in a step: with six empty components, and around a scalar model in C and in Python.

Run it with nothing else running, after scripts/run has built the driver. DRIVER names another program, and PYTHON an
interpreter that has NumPy.
"""

import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from launching import ROOT, call, summary

MODELS = ROOT / "tests/models"
PYTHON = os.environ.get("PYTHON", sys.executable)
PERIODS = {"atm": 1, "lnd": 1, "ice": 1, "ocn": 6, "rof": 3, "glc": 8760}

EMPTY = "sequence = 'cesm'\ngrid.one.lonlat = [1, 1]\n" + "".join(
    f"component.{name} = {{ model = 'synthetic', grid = 'one', period = '{hours} h' }}\n" for name, hours in PERIODS.items()
)
# The model's output is its next input, so each step has a link, a set, an update, a check of the clock and a get.
LOOP = "link = [{ from = 'm.y', to = 'm.x' }]\n[component.m]\nperiod = '1 s'\n"
IN_C = LOOP + "model = 'bmi-c'\nlibrary = 'libscalar.so'\n"
IN_PYTHON = LOOP + f"model = 'bmi-python'\nclass = 'scalar.Scalar'\npython = '{PYTHON}'\n"

ALONE = """
import time, numpy, scalar
model, value = scalar.Scalar(), numpy.zeros(1)
model.initialize("")
began = time.perf_counter()
for _ in range(100_000):
    model.set_value("x", value); model.update(); model.get_current_time(); model.get_value("y", value)
print((time.perf_counter() - began) * 10)
"""


def step_microseconds(scratch: Path, case: str, steps: int, timing: str) -> float:
    (scratch / "case.toml").write_text(f"name = 'x'\nclock.stop = '{steps} steps'\nrun.timing = {timing}\n{case}")
    runs = [summary(["--case", str(scratch / "case.toml")], scratch / "run") for _ in range(5)]
    return statistics.median(1e6 * float(run["run_seconds"]) / steps for run in runs)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        call(["cc", "-shared", "-fPIC", "-O2", "-o", str(scratch / "libscalar.so"), str(MODELS / "scalar.c")])
        shutil.copy(MODELS / "scalar.py", scratch)
        print("| One step of | With timing, µs | Without |\n|---|---|---|")
        for title, case, steps in [
            ("Six empty components in the CESM sequence", EMPTY, 100_000),
            ("A scalar C model in the process", IN_C, 500_000),
            ("The same in a process of its own", IN_C + "own_process = true\n", 20_000),
            ("A scalar Python model", IN_PYTHON, 20_000),
        ]:
            timed, plain = (step_microseconds(scratch, case, steps, timing) for timing in ("true", "false"))
            print(f"| {title} | {timed:.2f} | {plain:.2f} |", flush=True)
        (scratch / "alone.py").write_text(ALONE)
        print(f"| The Python model's own calls, with no driver | | {float(call([PYTHON, str(scratch / 'alone.py')])):.2f} |")


if __name__ == "__main__":
    main()

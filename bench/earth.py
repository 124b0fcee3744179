#!/usr/bin/env python3
"""Times the earth case at three sizes, on one rank, two threads and two ranks, and a pair of models side by side.

Run it with nothing else running, after scripts/run has built the driver. DRIVER names another program.

`bench/earth.py OTHER` instead compares a step at 1° with that of another build of the driver.
"""

import statistics
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from launching import DRIVER, ROOT, summary

EARTH = ["--case", str(ROOT / "cases/earth/case.toml")]
# The grids of air, sea and rivers, and the days to run.
SIZES = {
    "Its own": ([[72, 36], [96, 48], [144, 72]], 365),
    "1°": ([[288, 192], [360, 180], [360, 180]], 5),
    "0.25°": ([[1152, 768], [1440, 720], [1440, 720]], 0.25),
}
WAYS = [(1, "cpl={ ntasks = 1 }"), (1, "cpl={ ntasks = 1, nthreads = 2 }"), (2, "cpl={ ntasks = 2 }")]
# Words in the labels of the coupler's actions, and what they count as.
KINDS = [("map ", "mapping"), ("air-sea", "fluxes"), ("history", "history"), ("", "merging and budgets")]


def options(size: str) -> list[str]:
    grids, days = SIZES[size]
    settings = [f"grid.{name}.lonlat={cells}" for name, cells in zip(["air", "sea", "rivers"], grids, strict=True)]
    return EARTH + [f"--set={s}" for s in [*settings, f"clock.stop={24 * days:.0f} h", "clock.restart=never"]]


def seconds_by_kind(run: Path) -> dict[str, float]:
    """Where the time of a run on one rank went."""
    with netCDF4.Dataset(run / "timing.h5") as file:
        seconds = sum(np.asarray(part[0]) for part in file["seconds"].variables.values())
        actions = zip(file["actions/label"][:], file["actions/work"][:], np.asarray(seconds), strict=True)
        totals: dict[str, float] = {}
        for label, work, spent in actions:
            kind = {"model": "models", "send": "copying", "receive": "copying"}.get(work)
            kind = kind or next(name for word, name in KINDS if word in label)
            totals[kind] = totals.get(kind, 0.0) + spent
    return totals


def shares(run: Path) -> str:
    totals = seconds_by_kind(run)
    return ", ".join(f"{kind} {totals[kind] / sum(totals.values()):.0%}" for kind in sorted(totals, key=lambda k: -totals[k]))


def compare(other: str) -> None:
    """Runs the two builds in turn, and gives each one's medians."""
    steps: dict[str, list[tuple[float, float]]] = {other: [], DRIVER: []}
    with tempfile.TemporaryDirectory() as folder:
        for driver in [other, DRIVER] * 5:
            run = summary(options("1°"), Path(folder), driver=driver)
            models = seconds_by_kind(Path(folder))["models"]
            steps[driver].append((1e3 * models / run["steps"], 1e3 * (run["run_seconds"] - models) / run["steps"]))
    theirs, ours = (np.median(steps[driver], axis=0) for driver in (other, DRIVER))
    print("| A step at 1°, ms | In the models | Outside them |\n|---|---|---|")
    for title, (inside, outside) in [("The other build", theirs), ("This one", ours), ("Ratio", ours / theirs)]:
        print(f"| {title} | {inside:.2f} | {outside:.2f} |")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        print("| Size | One rank, ms a step | Two threads | Two ranks | On one rank |\n|---|---|---|---|---|")
        for title in SIZES:
            runs = [summary([*options(title), f"--set=layout.{way}"], out / str(n), ranks) for n, (ranks, way) in enumerate(WAYS)]
            steps = " | ".join(f"{1e3 * run['run_seconds'] / run['steps']:.2f}" for run in runs)
            print(f"| {title} | {steps} | {shares(out / '0')} |", flush=True)

        pair = ["--case", str(ROOT / "cases/synthetic/case.toml")]
        one, two = (statistics.median(summary(pair, out / "pair", n)["run_seconds"] for _ in range(3)) for n in (1, 2))
        print(f"\nThe synthetic case takes {one:.2f} s on one rank and {two:.2f} s on two: {one / two:.2f} times as fast")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        compare(sys.argv[1])
    else:
        main()

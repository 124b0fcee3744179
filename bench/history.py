#!/usr/bin/env python3
"""Measures the size of a year of the earth case's history, and how much it slows a run on one rank.

Run it with nothing else running and a core to spare, after scripts/run has built the driver. DRIVER names another program.
"""

import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from launching import ROOT, summary

EARTH = ["--case", str(ROOT / "cases/earth/case.toml"), "--set=clock.restart=never"]
DAILY = "every = '1 day', per_file = 'run'"
HISTORIES = {
    "Monthly, as the case has it": "every = '1 month'",
    "Daily, a file for each day": "every = '1 day'",
    "Daily, one file, single precision": f"{DAILY}, precision = 'single'",
    "The same, compressed": f"{DAILY}, precision = 'single', compress = true",
}


def seconds_writing(run: Path) -> float:
    """How long the time loop took to hand over records, or waited for the last ones."""
    with netCDF4.Dataset(run / "timing.h5") as file:
        seconds = np.asarray(sum(np.asarray(part[0]) for part in file["seconds"].variables.values()))
        return float(seconds[[label.startswith("write history") for label in file["actions/label"][:]]].sum())


def main(rounds: int) -> None:
    seconds: dict[str, list[float]] = {title: [] for title in HISTORIES}
    shares: dict[str, list[float]] = {title: [] for title in HISTORIES}
    files: dict[str, list[int]] = {}
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"

        def run(title: str, length: str) -> float:
            shutil.rmtree(out, ignore_errors=True)
            settings = [f"--set=history={{ {HISTORIES[title]} }}", f"--set=clock.stop={length}"]
            return float(summary([*EARTH, *settings], out)["run_seconds"])

        for title in HISTORIES:
            run(title, "1 year")
            files[title] = [file.stat().st_size for file in (out / "history").iterdir()]
        # A shared machine's speed drifts, so many short runs in turn tell more than a few long ones.
        for title in list(HISTORIES) * rounds:
            seconds[title].append(run(title, "2 months"))
            shares[title].append(seconds_writing(out) / seconds[title][-1])
    base = next(iter(seconds.values()))
    print("| History | Files in a year | MB | Slower, median | Slower, fastest runs | Writing, of the time loop |")
    print("|---|---|---|---|---|---|")
    for title, own in seconds.items():
        slower = statistics.median(a / b for a, b in zip(own, base, strict=True)) - 1
        times = f"{slower:+.1%} | {min(own) / min(base) - 1:+.1%} | {statistics.median(shares[title]):.1%}"
        print(f"| {title} | {len(files[title])} | {sum(files[title]) / 1e6:.0f} | {times} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)

#!/usr/bin/env python3
"""Measures the size of a year of the earth case's history, and how much it slows a run on one rank.

A shared machine's speed drifts by more than the cost that is sought. So the runs are started together and take turns: one
goes on for a moment while the others are suspended, and each one's turns are added up.

Run it with nothing else running and a core to spare, after scripts/run has built the driver. DRIVER names another program.
"""

import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from subprocess import DEVNULL

from launching import DRIVER, ROOT

EARTH = ["--case", str(ROOT / "cases/earth/case.toml"), "--set=clock.restart=never", "--set=clock.stop=1 year"]
MONTHLY = "every = '1 month'"
DAILY = "every = '1 day'"
COMPRESSED = f"{DAILY}, per_file = 'run', precision = 'single', compress = true"
# Two processes of one case differ in speed too, so the pair that matters runs twice.
TIMED = [MONTHLY, COMPRESSED, "", COMPRESSED, MONTHLY]
TURN_SECONDS = 0.25


def seconds_in_turns(commands: list[list[str]]) -> list[float]:
    """The wall time that each command has needed, from its start to its end."""
    seconds = [0.0] * len(commands)
    jobs: dict[int, subprocess.Popen[bytes]] = {}
    cores = os.sched_getaffinity(0)
    try:
        while not jobs or any(job.returncode is None for job in jobs.values()):
            # Cores differ in speed too, so all begin their next turn on the same one.
            core = random.choice(sorted(cores))
            for number in random.sample(range(len(commands)), len(commands)):
                began = time.perf_counter()
                if number not in jobs:
                    jobs[number] = subprocess.Popen(commands[number], stdout=DEVNULL, stderr=DEVNULL)
                elif jobs[number].poll() is None:
                    os.sched_setaffinity(jobs[number].pid, {core})
                    jobs[number].send_signal(signal.SIGCONT)
                    os.sched_setaffinity(jobs[number].pid, cores)
                try:
                    if jobs[number].wait(TURN_SECONDS) != 0:
                        sys.exit(f"{' '.join(commands[number])} failed")
                except subprocess.TimeoutExpired:
                    jobs[number].send_signal(signal.SIGSTOP)
                seconds[number] += time.perf_counter() - began
    finally:
        for job in jobs.values():
            job.kill()
    return seconds


def run(histories: list[str]) -> tuple[list[float], list[str]]:
    """The seconds that a year takes with each history, and its size."""
    with tempfile.TemporaryDirectory() as folder:
        runs = {Path(folder) / str(number): keys for number, keys in enumerate(histories)}
        commands = [[DRIVER, *EARTH, f"--out={out}", f"--set=history={{ {keys} }}"] for out, keys in runs.items()]
        seconds = seconds_in_turns(commands)
        sizes = [[file.stat().st_size for file in out.glob("history/*")] for out in runs]
    return seconds, [f"{len(files)} | {sum(files) / 1e6:.0f}" for files in sizes]


def main(rounds: int) -> None:
    ratios: dict[str, list[float]] = {"compressed": [], "none": [], "again": []}
    for _ in range(rounds):
        (monthly, compressed, none, compressed_again, monthly_again), sizes = run(TIMED)
        ratios["compressed"].append((compressed + compressed_again) / (monthly + monthly_again))
        ratios["none"].append(2 * none / (monthly + monthly_again))
        ratios["again"].append(monthly_again / monthly)
    slower = {
        name: f"{statistics.median(own) - 1:+.1%} | {min(own) - 1:+.1%} to {max(own) - 1:+.1%}"
        for name, own in ratios.items()
    }
    print("| History | Files | MB | Slower than monthly, median | Least and most |")
    print("|---|---|---|---|---|")
    print(f"| Monthly, as the case has it, against itself | {sizes[0]} | {slower['again']} |")
    print(f"| Daily, one file, single precision, compressed | {sizes[1]} | {slower['compressed']} |")
    print(f"| None | {sizes[2]} | {slower['none']} |")
    # It is not timed, as the disk would go on with its gigabyte in the others' turns.
    print(f"| Daily, a file for each day | {run([DAILY])[1][0]} | | |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 7)

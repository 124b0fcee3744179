#!/usr/bin/env python3
"""Measures the size of a year of the earth case's history, and how much it slows a run on one rank.

A shared machine's speed drifts by more than the cost that is sought. So the runs are started together and take turns: one
goes on for a moment while the others are suspended, and each one's turns are added up. The host of a virtual
machine may also take a core away, and does so more when both are busy. Times are given with and without that.

Run it with nothing else running and a core to spare, after scripts/run has built the driver. DRIVER names another program.
"""

import contextlib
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

EARTH = [
    "--case",
    str(ROOT / "cases/earth/case.toml"),
    "--set=clock.restart=never",
    "--set=clock.stop=1 year",
]
MONTHLY = "every = '1 month'"
DAILY = "every = '1 day'"
COMPRESSED = f"{DAILY}, per_file = 'run', precision = 'single', compress = true"
# Two processes of one case differ in speed too, so the pair that matters runs twice.
TIMED = [MONTHLY, COMPRESSED, "", COMPRESSED, MONTHLY]
TURN_SECONDS = 0.25
CORES = os.sched_getaffinity(0)


def stolen(core: int) -> float:
    """The seconds for which a virtual machine's host has kept a core from running."""
    line = next(
        line
        for line in Path("/proc/stat").read_text().splitlines()
        if line.startswith(f"cpu{core} ")
    )
    return int(line.split()[8]) / os.sysconf("SC_CLK_TCK")


def bind(process: int, core: int) -> None:
    """Gives a suspended run's main thread this core, and its other threads the spare ones."""
    for thread in map(int, os.listdir(f"/proc/{process}/task")):
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(
                thread, {core} if thread == process else CORES - {core}
            )


def seconds_in_turns(commands: list[list[str]]) -> tuple[list[float], list[float]]:
    """The wall time that each command has needed from its start to its end, and that less the time stolen from its core."""
    seconds, lost = [0.0] * len(commands), [0.0] * len(commands)
    jobs: dict[int, subprocess.Popen[bytes]] = {}
    try:
        while not jobs or any(job.returncode is None for job in jobs.values()):
            # Cores differ in speed too, so all take their next turn on the same one.
            core = random.choice(sorted(CORES))
            for number in random.sample(range(len(commands)), len(commands)):
                began, stolen_before = time.perf_counter(), stolen(core)
                if number not in jobs:
                    jobs[number] = subprocess.Popen(
                        commands[number], stdout=DEVNULL, stderr=DEVNULL
                    )
                elif jobs[number].poll() is None:
                    bind(jobs[number].pid, core)
                    jobs[number].send_signal(signal.SIGCONT)
                try:
                    if jobs[number].wait(TURN_SECONDS) != 0:
                        sys.exit(f"{' '.join(commands[number])} failed")
                except subprocess.TimeoutExpired:
                    jobs[number].send_signal(signal.SIGSTOP)
                seconds[number] += time.perf_counter() - began
                lost[number] += stolen(core) - stolen_before
    finally:
        for job in jobs.values():
            job.kill()
    return seconds, [wall - own for wall, own in zip(seconds, lost, strict=True)]


def run(histories: list[str]) -> tuple[tuple[list[float], list[float]], list[str]]:
    """The seconds that a year takes with each history, by both measures, and its size."""
    with tempfile.TemporaryDirectory() as folder:
        runs = {
            Path(folder) / str(number): keys for number, keys in enumerate(histories)
        }
        commands = [
            [DRIVER, *EARTH, f"--out={out}", f"--set=history={{ {keys} }}"]
            for out, keys in runs.items()
        ]
        seconds = seconds_in_turns(commands)
        sizes = [
            [file.stat().st_size for file in out.glob("history/*")] for out in runs
        ]
    return seconds, [f"{len(files)} | {sum(files) / 1e6:.0f}" for files in sizes]


def ratios(seconds: list[float]) -> list[float]:
    """Against monthly history: that itself, compressed history, and none."""
    monthly, compressed, none, compressed_again, monthly_again = seconds
    both = monthly + monthly_again
    return [
        monthly_again / monthly,
        (compressed + compressed_again) / both,
        2 * none / both,
    ]


def spread(own: list[float]) -> str:
    return f"{statistics.median(own) - 1:+.1%} ({min(own) - 1:+.1%} to {max(own) - 1:+.1%})"


def main(rounds: int) -> None:
    results = [run(TIMED) for _ in range(rounds)]
    titles = [
        "Monthly, as the case has it, against itself",
        "Daily, one file, single precision, compressed",
        "None",
    ]
    print(
        "| History | Files | MB | Slower than monthly | The same without stolen time |"
    )
    print("|---|---|---|---|---|")
    for row, title in enumerate(titles):
        slower = [
            spread([ratios(seconds[measure])[row] for seconds, _ in results])
            for measure in range(2)
        ]
        print(f"| {title} | {results[0][1][row]} | {' | '.join(slower)} |")
    # It is not timed, as the disk would go on with its gigabyte in the others' turns.
    print(f"| Daily, a file for each day | {run([DAILY])[1][0]} | | |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 7)

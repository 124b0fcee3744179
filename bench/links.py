#!/usr/bin/env python3
"""Times set-up, a step and output against the number of components and links, up to the limits of both.

Run it with nothing else running, after scripts/run has built the driver. DRIVER names another program.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from launching import summary

SIZES = [250, 500, 1000]
STEPS = 48
LINKS_A_COMPONENT = 10
# For a number of components, the source and the target of each link.
Links = Callable[[int], list[tuple[int, int]]]


def two_layers(count: int) -> list[tuple[int, int]]:
    half = count // 2
    return [((i + j) % half, half + i) for i in range(half) for j in range(2 * LINKS_A_COMPONENT)]


def chain(count: int) -> list[tuple[int, int]]:
    return [(i - j, i) for i in range(count) for j in range(1, min(i, LINKS_A_COMPONENT) + 1)]


def into_one(count: int) -> list[tuple[int, int]]:
    return [(i, 0) for i in range(1, count)]


SHAPES: list[tuple[str, Links, str]] = [
    ("Two layers, lagged", two_layers, "lag = true"),
    ("Two layers that wait", two_layers, "lag = false"),
    ("The same through the coupler", two_layers, "lag = false, map_on = 'coupler'"),
    ("A chain that waits", chain, "lag = false, scale = 0.01"),
    ("All into one input", into_one, "lag = false"),
]


def case(count: int, links: Links, keys: str) -> str:
    lines = ["name = 'links'", f"clock.stop = '{STEPS} h'", "grid.g.lonlat = [1, 1]", "link = ["]
    lines += [f"{{ from = 'c{source}.output', to = 'c{target}.input', {keys} }}," for source, target in links(count)]
    lines += ["]", "[component]"]
    lines += [f"c{i} = {{ model = 'synthetic', grid = 'g', period = '1 h' }}" for i in range(count)]
    return "\n".join(lines)


def timed(file: Path, *settings: str) -> tuple[float, float]:
    """The seconds of the whole program, and of its time loop."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        run = summary(["--case", str(file), *(f"--set={setting}" for setting in settings)], Path(out))
        return time.perf_counter() - began, run["run_seconds"]


def main() -> None:
    print("| Links | Components | Outside the loop, s | A step, ms | History and a restart, s |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "case.toml"
        for title, links, keys in SHAPES:
            figures = []
            for count in SIZES:
                file.write_text(case(count, links, keys))
                whole, loop = timed(file, "clock.restart=never")
                writing, _ = timed(file, "history.every=end")
                figures.append([whole - loop, 1e3 * loop / STEPS, writing - whole])
            columns = [", ".join(f"{value:.2f}" for value in column) for column in zip(*figures, strict=True)]
            print(f"| {title} | {', '.join(map(str, SIZES))} | {' | '.join(columns)} |", flush=True)


if __name__ == "__main__":
    main()

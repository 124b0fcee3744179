#!/usr/bin/env python3
"""Holds the predictions of `driver tune` against real runs, and measures how long a search takes.

Run it with nothing else running, after scripts/run has built the driver. DRIVER names another program.
The arguments choose among the parts: synthetic, earth, search.
"""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from launching import DRIVER, ROOT, call, summary

# For each group, its first rank and its number of ranks.
Layout = dict[str, tuple[int, int]]
# For atm, lnd, ice and ocn, the seconds of a simulated day and their serial fraction.
SYNTHETIC = {
    "cases/tuning": [(4.0, 0.03), (0.7, 0.2), (1.2, 0.2), (2.0, 0.25)],
    "a costly ocean": [(1.5, 0.1), (0.3, 0.1), (0.6, 0.3), (5.0, 0.05)],
    "costly ice and land": [(1.5, 0.05), (1.5, 0.3), (2.5, 0.15), (0.6, 0.5)],
}
MODELS = ["atm", "lnd", "ice", "ocn"]


class Case:
    def __init__(self, name: str, settings: list[str], scratch: Path) -> None:
        self.options = ["--case", str(ROOT / "cases" / name / "case.toml")] + [f"--set={s}" for s in settings]
        self.scratch = scratch

    def placed(self, layout: Layout) -> list[str]:
        groups = ", ".join(f"{name} = {{ rootpe = {first}, ntasks = {n} }}" for name, (first, n) in layout.items())
        return [*self.options, f"--set=layout={{ {groups} }}"]

    def run(self, layout: Layout, out: str = "run") -> float:
        ranks = max(first + count for first, count in layout.values())
        return float(summary(self.placed(layout), self.scratch / out, ranks)["sypd"])

    def tune(self, options: list[str]) -> dict[str, Any]:
        trials = [f"--from={self.scratch / out}" for out in ("first", "second")]
        return dict(json.loads(call([DRIVER, "tune", "--json", *trials, *options])))

    def best(self, ranks: int) -> Layout:
        found = self.tune([*self.options, f"--ranks={ranks}"])["layout"]
        return {name: (place["rootpe"], place["ntasks"]) for name, place in found.items()}

    def check(self, title: str, layout: Layout, repeats: int = 1) -> float:
        predicted = self.tune([*self.placed(layout), "--predict"])["predicted_sypd"]
        measured = statistics.median(self.run(layout) for _ in range(repeats))
        places = ", ".join(f"{name} {first}-{first + n - 1}" for name, (first, n) in layout.items())
        print(f"| {title} | {places} | {predicted:.1f} | {measured:.1f} | {predicted / measured - 1:+.1%} |", flush=True)
        return measured


def usual_layouts(ranks: int) -> Iterator[Layout]:
    """The ocean on its own ranks or on all, and land and ice side by side or in turn."""
    for ocean in range(ranks):
        rest = ranks - ocean
        for land in range(rest):
            surfaces = {"lnd": (0, land), "ice": (land, rest - land)} if land else {"lnd": (0, rest), "ice": (0, rest)}
            yield {"cpl": (0, rest), "atm": (0, rest), **surfaces, "ocn": (rest, ocean) if ocean else (0, ranks)}


def sleeping_time(costs: list[tuple[float, float]], layout: Layout) -> float:
    """A simulated day by CESM's formula, from the models' own parameters and not from any measurement."""
    atm, lnd, ice, ocn = (s * (f + (1 - f) / layout[name][1]) for name, (s, f) in zip(MODELS, costs, strict=True))
    rest = atm + (lnd + ice if layout["lnd"] == layout["ice"] else max(lnd, ice))
    return max(rest, ocn) if layout["ocn"][0] else rest + ocn


def synthetic(scratch: Path) -> None:
    for title, costs in SYNTHETIC.items():
        params = "component.{}.params={{ seconds_per_day = {}, serial_fraction = {} }}"
        case = Case("tuning", [params.format(name, *cost) for name, cost in zip(MODELS, costs, strict=True)], scratch)
        case.run({"cpl": (0, 8)}, "first")
        case.run({"cpl": (0, 2), "atm": (0, 2), "lnd": (2, 2), "ice": (4, 2), "ocn": (6, 2)}, "second")
        chosen = case.check(f"{title}, chosen", case.best(8))
        rivals = sorted(usual_layouts(8), key=lambda layout: sleeping_time(costs, layout))
        best = max(case.check(title, layout) for layout in [*rivals[:3], rivals[len(rivals) // 2]])
        print(f"| {title}, chosen over the best of the others | | | {chosen / best:.3f} | |")


def earth(scratch: Path) -> None:
    case = Case("earth", ["clock.stop=2 months"], scratch)
    case.run({"cpl": (0, 1)}, "first")
    case.run({"cpl": (0, 2)}, "second")
    apart = {"cpl": (0, 2), "atm": (0, 1), "lnd": (0, 1), "glc": (0, 1), "ice": (1, 1), "rof": (1, 1), "ocn": (1, 1)}
    case.check("earth, 1 rank", {"cpl": (0, 1)}, 3)
    case.check("earth, 2 ranks, chosen", case.best(2), 3)
    case.check("earth, 2 ranks", {"cpl": (0, 1), "ocn": (1, 1)}, 3)
    case.check("earth, 2 ranks", apart, 3)


def search(scratch: Path) -> None:
    grids = [f"grid.{name}.lonlat=[180, 90]" for name in ("air", "sea", "rivers")]
    case = Case("earth", grids, scratch)
    trial = Case("earth", [*grids, "clock.stop=1 day"], scratch)
    trial.run({"cpl": (0, 1)}, "first")
    trial.run({"cpl": (0, 2)}, "second")
    for options in ([], ["--sweep"]):
        began = time.perf_counter()
        case.tune([*case.options, "--ranks=10000", *options])
        print(f"\nSeven groups on 10,000 ranks {' '.join(options)}: {time.perf_counter() - began:.2f} s")


def main() -> None:
    parts: dict[str, Callable[[Path], None]] = {part.__name__: part for part in (synthetic, earth, search)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"there is no part {unknown.pop()}; give any of {', '.join(parts)}")
    print("| Case | Ranks of each group | Predicted | Measured | Error |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()

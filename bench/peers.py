#!/usr/bin/env python3
"""Run MCT, CDO and the driver in turn on the same work, and print the tables of docs/peers.md.

Installs the peers from Debian's packages if they are missing. Exits with 1 if a program fails or two answers differ.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median_low

HERE = Path(__file__).resolve().parent
DATA = Path("/usr/share/ncarg/data/nug")
PACKAGES = {
    "liboasis3-dev": Path("/usr/include/mct").is_dir,
    "libnetcdff-dev": lambda: shutil.which("nf-config"),
    "gfortran": lambda: shutil.which("gfortran"),
    "cdo": lambda: shutil.which("cdo"),
    "libncarg-data": DATA.is_dir,
}
MPIRUN = "mpirun --oversubscribe --bind-to core:overload-allowed --mca pml ob1 --mca btl self,vader -n"
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
# MCT allocates on every call, and is up to four times slower if that memory goes back to the system.
TUNED_MALLOC = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(1 << 34)}

TILTED = """gridtype = projection
xname = rlon
yname = rlat
xunits = degrees
yunits = degrees
xsize = 1440
ysize = 1080
xfirst = -179.875
xinc = 0.25
yfirst = -89.9166666666666667
yinc = 0.16666666666666667
grid_mapping = rotated_pole
grid_mapping_name = rotated_latitude_longitude
grid_north_pole_longitude = 10
grid_north_pole_latitude = 50
"""
# CDO's operators for each grid that it does not know by name. `sea` is the bipolar grid without its repeated columns.
GRIDS = {
    "t63": [f"-const,1,{DATA}/tas_rectilinear_grid_2D.nc"],
    "icon": [f"-const,1,{DATA}/triangular_grid_ICON.nc"],
    "bipolar": [f"-const,1,{DATA}/tos_ocean_bipolar_grid.nc"],
    "sea": ["-selindexbox,2,255,1,220", f"-const,1,{DATA}/tos_ocean_bipolar_grid.nc"],
    "tilted": ["-setgridtype,curvilinear", "-const,1,tilted.txt"],
}


@dataclass(frozen=True)
class Pair:
    """Two grids. A large pair does not fit in the caches, and is run fewer times. `fields` are its usual numbers."""

    title: str
    source: str
    destination: str
    large: bool = False
    fields: Sequence[int] = (1, 2, 3, 5, 10, 15, 21, 30)


DEGREE = Pair("1°", "r288x192", "r320x384")
QUARTER = Pair("0.25°", "r1152x768", "r1440x1080", large=True)
MAPS = [
    Pair("small", "t63", "bipolar"),
    Pair("ICON", "icon", "bipolar", fields=(1, 7, 23)),
    DEGREE,
    Pair("F192", "F192", "r720x540", large=True, fields=(1, 7, 23)),
    QUARTER,
]
WEIGHTS = {
    "polygons": [
        Pair("T63 to bipolar", "t63", "sea"),
        Pair("ICON to bipolar", "icon", "sea"),
        Pair("0.25° to tilted", "r1152x768", "tilted", large=True),
        Pair("ICON to tilted", "icon", "tilted", large=True),
    ],
    "lonlat": [DEGREE, QUARTER],
}


@dataclass(frozen=True)
class Run:
    """What a program printed, its wall time, and the peak memory of its largest process."""

    output: str
    seconds: float
    mebibytes: float

    def figure(self, key: str) -> float:
        """One number of a line of JSON."""
        return float(json.loads(self.output)[key])


def run(*command: object, environment: dict[str, str] | None = None) -> Run:
    """Run a program that has to succeed."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        variables = os.environ | AS_ROOT | (environment or {})
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, env=variables
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode != 0:
            sys.exit(f"{errors.read()}error: `{' '.join(words)}` failed")
        return Run(output.read(), seconds, usage.ru_maxrss / 1024)


def install() -> None:
    """Install the packages that are missing."""
    missing = [package for package, is_there in PACKAGES.items() if not is_there()]
    if not missing:
        return
    sudo = ["sudo"] if os.geteuid() != 0 else []
    if not all(shutil.which(program) for program in [*sudo, "apt-get"]):
        sys.exit(
            f"error: these of Debian's packages are missing: {' '.join(missing)}; install them"
        )
    for arguments in (
        ["update"],
        ["install", "--yes", "--no-install-recommends", *missing],
    ):
        if (
            subprocess.run(
                [*sudo, "apt-get", *arguments], stdout=sys.stderr, check=False
            ).returncode
            != 0
        ):
            sys.exit(
                f"error: cannot install {' '.join(missing)}; install them yourself"
            )


def made(name: str, *command: object, source: Path | None = None) -> Path:
    """A file of the inputs' folder. If it is missing or older than its source, `command` and a path make it."""
    path = Path(name).resolve()
    if not path.exists() or (source and source.stat().st_mtime > path.stat().st_mtime):
        print(f"making {name}", file=sys.stderr)
        run(*command, f"{name}.partial")
        Path(f"{name}.partial").replace(path)
    return path


def grid(name: str) -> str:
    """The name of a file with one field on a grid."""
    Path("tilted.txt").write_text(TILTED)
    operators = GRIDS.get(name, [f"-const,1,{name}"])
    return made(f"{name}.nc", "cdo", "-s", "-f", "nc4", "-b", "F64", *operators).name


def check(what: str, ours: Run, theirs: Run, prefix: str, tolerance: float) -> None:
    """End the benchmark if the checksums differ."""
    for key in ("checksum", "checksum_weighted"):
        if not math.isclose(
            ours.figure(key), theirs.figure(prefix + key), rel_tol=tolerance
        ):
            sys.exit(
                f"error: {what}: our {key} is {ours.figure(key)}, the peer's {theirs.figure(prefix + key)}"
            )


def row(cells: Iterable[object]) -> None:
    """Print a line of a table."""
    print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)


def heading(*titles: str) -> None:
    """Begin a table."""
    print()
    row(titles)
    print("|---" * len(titles) + "|")


def short(value: float) -> str:
    """Three digits, and no exponent."""
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def versus(ours: float, theirs: float, ratios: list[float]) -> list[str]:
    """Two cells of a table: both times, and their ratio, which is added to `ratios`."""
    ratios.append(theirs / ours)
    return [f"{short(ours)} / {short(theirs)}", f"{ratios[-1]:.1f}"]


def exchange(
    driver: Path,
    pairs: Sequence[Pair],
    rank_counts: Sequence[int],
    widths: Sequence[int] | None,
) -> dict[str, list[float]]:
    """Rearrange, set up and apply beside MCT, and give the ratios."""
    fortran, c = HERE / "mct_bench.F90", HERE / "peers_memory.c"
    flags = [
        "-O2",
        "-ffree-line-length-none",
        "-I/usr/include/mct",
        *run("nf-config", "--fflags").output.split(),
    ]
    mct = made(
        "mct_bench",
        "mpif90",
        *flags,
        fortran,
        "-lmct",
        "-lmpeu",
        "-lnetcdff",
        "-o",
        source=fortran,
    )
    memory = made("memory", "mpicc", "-O2", c, "-o", source=c)
    maps, rearranging, setups, floors = (list[float]() for _ in range(4))
    rates: dict[int, float] = {}
    titles = [
        "Map, ms",
        "Ratio",
        "Floor, ms",
        "Rearrange, ms",
        "Ratio",
        "Set-up, ms",
        "Ratio",
        "Peak, MiB",
    ]
    heading("Grids", "Ranks", "Fields", *titles)
    for pair, ranks in ((pair, ranks) for pair in pairs for ranks in rank_counts):
        name, count = f"{pair.source}-{pair.destination}.nc", 9 if pair.large else 41
        weights = made(
            name, "cdo", "-s", f"gencon,{grid(pair.destination)}", grid(pair.source)
        )
        launch = [*MPIRUN.split(), ranks]
        if pair.large:
            rates[ranks] = float(run(*launch, memory).output)
        for width in widths or pair.fields:
            theirs = run(*launch, mct, weights, width, count, environment=TUNED_MALLOC)
            ours = run(
                *launch,
                driver,
                "bench",
                "exchange",
                weights,
                "--fields",
                width,
                "--iterations",
                count,
            )
            check(
                f"{pair.title}, {width} fields on {ranks} ranks",
                ours,
                theirs,
                "xonly_",
                1e-11,
            )
            floor = "in cache"
            if pair.large:
                cells, rows, links = (
                    ours.figure(key)
                    for key in ("source_cells", "destination_cells", "links")
                )
                least = (
                    1e3
                    * (8 * width * (cells + rows) + 12 * links + 4 * rows)
                    / rates[ranks]
                )
                floors.append(ours.figure("map_ms") / least)
                floor = short(least)
            ways = [
                key
                for key in json.loads(theirs.output)
                if key.startswith("rearr_") and key.endswith("_med_ms")
            ]
            row(
                [
                    *(pair.title, ranks, width),
                    *versus(ours.figure("map_ms"), theirs.figure("xonly_med_ms"), maps),
                    floor,
                    *versus(
                        ours.figure("rearrange_ms"),
                        min(map(theirs.figure, ways)),
                        rearranging,
                    ),
                    *versus(
                        ours.figure("setup_ms"), theirs.figure("xonly_init_ms"), setups
                    ),
                    f"{ours.mebibytes:.0f} / {theirs.mebibytes:.0f}",
                ]
            )
    if rates:
        print(
            "\nMemory moves "
            + " and ".join(
                f"{rate / 1e9:.1f} GB/s for {n} rank(s)" for n, rate in rates.items()
            )
            + "."
        )
    return {
        "Applying weights, MCT's time over ours": maps,
        "The same at F192 and 0.25°, our time over the memory floor": floors,
        "Rearranging, MCT's best time over ours": rearranging,
        "Setting up a map, MCT's time over ours": setups,
    }


def conservative(
    driver: Path, kind: str, pairs: Sequence[Pair]
) -> dict[str, list[float]]:
    """Make conservative weights beside CDO, each on two threads, and give the ratios."""
    times: list[float] = []
    peaks: list[float] = []
    heading("Grids", "Seconds", "Ratio", "Peak, MiB")
    files = [Path("ours.nc"), Path("theirs.nc")]
    options = [
        "--method",
        "conservative",
        "--format",
        "scrip",
        "--norm",
        "fracarea",
        "--threads",
        2,
    ]
    for pair in pairs:
        source, destination = grid(pair.source), grid(pair.destination)
        ours, theirs = [], []
        for trial in range(3 if pair.large else 5):
            if trial == 0 or not pair.large:
                files[1].unlink(missing_ok=True)
                theirs.append(
                    run("cdo", "-s", "-P", 2, f"gencon,{destination}", source, files[1])
                )
            files[0].unlink(missing_ok=True)
            ours.append(
                run(
                    driver,
                    "weights",
                    source,
                    destination,
                    "--output",
                    files[0],
                    *options,
                )
            )
        sums = [
            run(driver, "bench", "exchange", file, "--fields", 1, "--iterations", 1)
            for file in files
        ]
        check(pair.title, sums[0], sums[1], "", 1e-9)
        seconds = [median_low(each.seconds for each in runs) for runs in (ours, theirs)]
        peak = [max(each.mebibytes for each in runs) for runs in (ours, theirs)]
        peaks.append(peak[1] / peak[0])
        row(
            [
                pair.title,
                *versus(seconds[0], seconds[1], times),
                f"{peak[0]:.0f} / {peak[1]:.0f}",
            ]
        )
        for file in files:
            file.unlink()
    title = (
        "Weights for "
        + {"polygons": "polygons", "lonlat": "longitude-latitude pairs"}[kind]
    )
    return {
        f"{title}, CDO's time over ours": times,
        f"{title}, CDO's peak memory over ours": peaks,
    }


def counts(text: str) -> list[int]:
    """Parse a list of numbers of fields or ranks."""
    numbers = [int(word) for word in text.split(",")]
    if min(numbers) < 1:
        raise ValueError(text)
    return numbers


def main() -> None:
    """Run the parts that were asked for, and sum them up."""
    parser = argparse.ArgumentParser(description=__doc__)
    built, parts = HERE.parent / "target", ["exchange", *WEIGHTS]
    parser.add_argument(
        "--driver",
        type=Path,
        default=built / "release/driver",
        help="the program to measure",
    )
    parser.add_argument(
        "--inputs",
        type=Path,
        default=built / "peers",
        help="where grids and weights are kept",
    )
    parser.add_argument(
        "--only",
        choices=parts,
        action="append",
        help="run this part alone; may be repeated",
    )
    known = {"exchange": MAPS, **WEIGHTS}
    sources = sorted({pair.source for pairs in known.values() for pair in pairs})
    parser.add_argument(
        "--source",
        choices=sources,
        action="append",
        help="only pairs from this grid; may be repeated",
    )
    parser.add_argument(
        "--fields",
        type=counts,
        help="for exchanges; default: 1,2,3,5,10,15,21,30, or 1,7,23",
    )
    parser.add_argument(
        "--ranks",
        type=counts,
        default="1,2",
        help="for exchanges; default: %(default)s",
    )
    arguments = parser.parse_args()
    chosen = {
        part: [
            pair for pair in known[part] if pair.source in (arguments.source or sources)
        ]
        for part in arguments.only or parts
    }
    if not any(chosen.values()):
        parser.error(
            "that part has no pair from that grid; give another --only or --source"
        )
    driver = arguments.driver.resolve()
    if not driver.is_file():
        parser.error(
            f"there is no {driver}; run `cargo build --release`, or give --driver"
        )
    try:
        arguments.inputs.mkdir(parents=True, exist_ok=True)
        os.chdir(arguments.inputs)
    except OSError as cause:
        parser.error(
            f"cannot use {arguments.inputs}: {cause.strerror}; give another --inputs"
        )
    install()

    print(
        f"Pairs of figures are ours / the peer's. The load was {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores."
    )
    results: dict[str, list[float]] = {}
    for part, pairs in chosen.items():
        if pairs and part == "exchange":
            results |= exchange(driver, pairs, arguments.ranks, arguments.fields)
        elif pairs:
            results |= conservative(driver, part, pairs)
    heading("Ratio", "Geometric mean", "Least", "Most")
    for title, ratios in results.items():
        if ratios:
            row(
                [
                    title,
                    *(
                        f"{ratio:.2f}"
                        for ratio in (geometric_mean(ratios), min(ratios), max(ratios))
                    ),
                ]
            )


if __name__ == "__main__":
    main()

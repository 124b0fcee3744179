#!/usr/bin/env python3
"""Print the errors of `driver weights` and of CDO on four analytic fields, as the tables of docs/weights.md.

Both tools write a weight file, and both files are applied here in the same way. Needs cdo, ncks, Debian's
libncarg-data, numpy and netCDF4.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Field = Callable[[Array, Array], Array]

DATA = Path("/usr/share/ncarg/data/nug")
CDO_OPERATORS = {
    "conservative": "gencon",
    "conservative2": "gencon2",
    "bilinear": "genbil",
    "nearest": "gennn",
    "inverse-distance": "gendis",
}


def sinusoid(lon: Array, lat: Array) -> Array:
    """One slow wave around (0, 0). Angles are in radians, here and below."""
    return np.asarray(2 - np.cos(np.arccos(np.cos(lon) * np.cos(lat)) / 1.2))


def harmonic(lon: Array, lat: Array) -> Array:
    """Sixteen waves along each of two latitude circles."""
    return np.asarray(2 + np.sin(2 * lat) ** 16 * np.cos(16 * lon))


def vortex(lon: Array, lat: Array) -> Array:
    """A pair of spirals around a tilted axis."""
    pole_lon, pole_lat = 5.5, 0.2
    c = np.cos(lat) * np.cos(lon - pole_lon)
    x = c * np.sin(pole_lat) - np.cos(pole_lat) * np.sin(lat)
    y = np.cos(lat) * np.sin(lon - pole_lon)
    r = np.maximum(3 * np.hypot(x, y), 1e-300)
    turn = 1.5 * np.sqrt(3) * np.tanh(r) / (np.cosh(r) ** 2 * r)
    return np.asarray(2 * (1 + np.tanh(r / 5 * np.sin(np.arctan2(y, x) - 6 * turn))))


def gulfstream(lon: Array, lat: Array) -> Array:
    """The sinusoid with a narrow jet across the North Atlantic."""
    east, north = (lon + np.pi) % (2 * np.pi) - np.pi + np.radians(80), lat - np.radians(25)
    distance, angle = np.hypot(east, north), np.arctan2(north, east)
    fades, ends = np.radians(np.hypot(80 - 25.5, 55.5 - 25)), np.radians(np.hypot(80 - 1.8, 50 - 25))
    height = 1.3 * np.cos(np.pi / 2 * np.clip((distance - fades) / (ends - fades), 0, 1))
    phase = 0.4 * (distance / 2 + angle) + 0.007 * np.cos(50 * angle) + 0.37 * np.pi
    return np.asarray(sinusoid(lon, lat) + height * (np.maximum(1000 * np.sin(phase), 999) - 999))


FIELDS: list[Field] = [sinusoid, harmonic, vortex, gulfstream]


def run(*command: str | Path) -> bool:
    """Run a program quietly, and tell whether it succeeded."""
    return subprocess.run([str(word) for word in command], capture_output=True, check=False).returncode == 0


def require(*command: str | Path) -> None:
    """Run a program that has to succeed."""
    subprocess.run([str(word) for word in command], stdout=subprocess.DEVNULL, check=True)


def read(path: Path, name: str) -> Array:
    """Read a whole variable."""
    with netCDF4.Dataset(path) as file:
        return np.asarray(file[name][:], dtype=np.float64)


def at_centres(weights: Path, side: str, field: Field) -> Array:
    """Sample a field at the centres of a SCRIP file's `src` or `dst` grid."""
    return field(read(weights, f"{side}_grid_center_lon"), read(weights, f"{side}_grid_center_lat"))


def apply(weights: Path, values: Array) -> Array:
    """Apply a SCRIP file with one weight a link. Cells without links get NaN."""
    source, target = (read(weights, name).astype(np.int64) - 1 for name in ("src_address", "dst_address"))
    cells = read(weights, "dst_grid_imask").size
    mapped = np.bincount(target, read(weights, "remap_matrix")[:, 0] * values[source], cells)
    return np.where(np.bincount(target, minlength=cells) > 0, mapped, np.nan)


def cdo_second_order(source: Path, target: Path, values: Array, folder: Path) -> Array | None:
    """Have CDO map the values itself: its second-order files leave the gradients to the program."""
    given, mapped = folder / "given.nc", folder / "mapped.nc"
    require("cdo", "-s", "-b", "F64", "copy", source, given)
    with netCDF4.Dataset(given, "a") as file:
        file["const"][:] = values.reshape(file["const"].shape)
    if not run("cdo", "-s", f"remapcon2,{target}", given, mapped):
        return None
    with netCDF4.Dataset(mapped) as file:
        return np.asarray(np.ma.filled(file["const"][:], np.nan), dtype=np.float64).ravel()


def row(driver: Path, source: Path, target: Path, method: str, folder: Path) -> str:
    """One method's mean relative errors in percent, ours then CDO's, over the cells that both cover."""
    ours, theirs = folder / "ours.nc", folder / "theirs.nc"
    options = ["--method", method, "--format", "scrip", "--norm", "fracarea"]
    require(driver, "weights", source, target, "--output", ours, *options)
    second_order = method == "conservative2"
    has_file = not second_order and run("cdo", "-s", f"{CDO_OPERATORS[method]},{target}", source, theirs)
    entries = []
    for field in FIELDS:
        given, exact = at_centres(ours, "src", field), at_centres(ours, "dst", field)
        cdo = apply(theirs, given) if has_file else None
        if second_order:
            cdo = cdo_second_order(source, target, given, folder)
        results = [apply(ours, given)] + ([] if cdo is None else [cdo])
        covered = np.all(np.isfinite(results), axis=0)
        errors = [f"{100 * np.mean(np.abs(result / exact - 1)[covered]):.2g}" for result in results]
        entries.append(" / ".join([*errors, "none"][:2]))
    return f"| {method} | {' | '.join(entries)} |"


def main() -> None:
    """Make the grids without masks or repeated cells, and print a table for each pair."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--driver", type=Path, default=Path(__file__).parent.parent / "target/release/driver")
    driver = parser.parse_args().driver
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        require("ncks", "-d", "x,1,254", DATA / "tos_ocean_bipolar_grid.nc", folder / "cut.nc")
        originals = {
            "T63": DATA / "tas_rectilinear_grid_2D.nc",
            "bipolar": folder / "cut.nc",
            "ICON": DATA / "triangular_grid_ICON.nc",
        }
        for grid, original in originals.items():
            require("cdo", "-s", "-f", "nc", f"const,1,{original}", folder / f"{grid}.nc")
        for source, target in [("T63", "bipolar"), ("bipolar", "T63"), ("ICON", "T63")]:
            print(f"| {source} to {target} | {' | '.join(field.__name__ for field in FIELDS)} |")
            print("|---" * (len(FIELDS) + 1) + "|")
            for method in CDO_OPERATORS:
                print(row(driver, folder / f"{source}.nc", folder / f"{target}.nc", method, folder), flush=True)
            print()


if __name__ == "__main__":
    main()

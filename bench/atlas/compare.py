"""Compares the coupler's air-sea fluxes with the Esbensen-Kushnir atlas, and prints a Markdown table.

Usage: python3 bench/atlas/compare.py DRIVER
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

ATLAS = Path("/usr/share/ferret-vis/data/esku_heat_budget.cdf")
CASE = Path(__file__).with_name("case.toml")
YEAR = 365 * 86400.0
AIR_DENSITY = 1.2  # kg m-3
LATENT_HEAT = 2.501e6  # J kg-1
FLUXES = {"latent": "FLH", "sensible": "FSH"}
# Each run's changes to the case.
RUNS = {
    "COADS": [],
    "COADS, mean wind vector only": [
        'component.atm.stream.0.fields={Sa_tbot="AIRT", Sa_shum="SPEH", Sa_pslv="SLP", Sa_u="UWND", Sa_v="VWND"}',
    ],
    "The atlas's own": [
        f'component.atm.stream.0.files=["{ATLAS}"]',
        'component.atm.stream.0.fields={Sa_tbot="AT", Sa_shum="AH", Sa_pslv="SLP", Sa_u="SPD"}',
        f'component.ocn.stream.0.files=["{ATLAS}"]',
    ],
}


def read(path: Path, variable: str) -> Array:
    """A variable's values, with NaN where they are missing."""
    with netCDF4.Dataset(path) as file:
        return np.array(np.ma.filled(file[variable][:].astype(np.float64), np.nan))


def annual_fluxes(driver: Path, changes: list[str]) -> dict[str, Array]:
    """Runs the case, and gives each cell's mean upward fluxes in W m-2."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        command = [str(driver), "--case", str(CASE), "--out", str(out)]
        run = subprocess.run(
            command + [f"--set={change}" for change in changes],
            capture_output=True,
            text=True,
            check=False,
        )
        if run.returncode != 0:
            raise SystemExit(run.stderr)
        (restart,) = out.glob("restart/*/atlas.cpl.r.*.nc")
        return {flux: -read(restart, f"ocn.ledger.heat_{flux}") / YEAR for flux in FLUXES}


def statistics(ours: Array, atlas: Array, areas: Array) -> list[float]:
    """Both means, the root mean square difference and the correlation, all weighted by area."""
    means = [float(np.average(values, weights=areas)) for values in (ours, atlas)]
    covariance = np.cov(ours, atlas, aweights=areas)
    return [
        *means,
        float(np.sqrt(np.average((ours - atlas) ** 2, weights=areas))),
        float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])),
    ]


def implied_coefficient(areas: Array) -> float:
    """The atlas's latent heat over what a bulk formula with a coefficient of 1 gives from its own means."""
    latent = read(ATLAS, "FLH").mean(axis=0)
    bulk = (
        AIR_DENSITY
        * LATENT_HEAT
        * (read(ATLAS, "SPD") * read(ATLAS, "SAH") / 1000).mean(axis=0)
    )
    whole = np.isfinite(latent + bulk)
    return float((latent * areas)[whole].sum() / (bulk * areas)[whole].sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("driver", type=Path, help="the driver's program")
    driver = parser.parse_args().driver
    rows = np.diff(np.sin(np.radians(read(ATLAS, "ESKUYedges"))))
    areas = np.outer(rows, np.ones_like(read(ATLAS, "ESKUX")))
    print("| Inputs | Flux | Cells | Ours | Atlas | RMS difference | Correlation |")
    print("|---|---|---|---|---|---|---|")
    for inputs, changes in RUNS.items():
        for flux, ours in annual_fluxes(driver, changes).items():
            # A cell that lacks any month is NaN, and is left out.
            atlas = read(ATLAS, FLUXES[flux]).mean(axis=0)
            whole = np.isfinite(atlas)
            mean, expected, rms, correlation = statistics(
                ours[whole], atlas[whole], areas[whole]
            )
            numbers = f"{mean:.1f} | {expected:.1f} | {rms:.1f} | {correlation:.2f}"
            print(f"| {inputs} | {flux} | {whole.sum()} | {numbers} |")
    print(
        f"\nThe atlas implies an exchange coefficient for vapour of {implied_coefficient(areas):.5f}."
    )


if __name__ == "__main__":
    main()

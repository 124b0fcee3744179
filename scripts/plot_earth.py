#!/usr/bin/env python3
"""Plot the last year of a run of the earth case, and print its climate.

It reads the monthly history of all six models. Needs numpy, netCDF4 and matplotlib.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import netCDF4
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from numpy.typing import NDArray

Array = NDArray[np.float64]

EARTH_RADIUS = 6.37122e6  # m
DAY = 86400.0  # s
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass
class Field:
    """Values by month, row and column, with NaN where masked."""

    lon: Array
    lat: Array
    months: Array

    def like(self, months: Array) -> "Field":
        """Other values on the same grid."""
        return Field(self.lon, self.lat, months)

    def annual(self) -> Array:
        """The mean over the year."""
        return np.asarray(np.average(self.months, axis=0, weights=MONTH_DAYS))

    def areas(self, south: float = -90, north: float = 90) -> Array:
        """Cell areas in square metres; zero outside these latitudes and where masked."""
        rows = np.diff(np.sin(np.linspace(-np.pi / 2, np.pi / 2, len(self.lat) + 1)))
        rows *= (south <= self.lat) & (self.lat <= north)
        areas = EARTH_RADIUS**2 * 2 * np.pi / len(self.lon) * rows[:, None]
        return np.where(np.isnan(self.months[0]), 0, areas)

    def mean(self, south: float = -90, north: float = 90) -> float:
        """The mean over the year and over the cells between two latitudes."""
        return float(np.average(np.nan_to_num(self.annual()), weights=self.areas(south, north)))

    def totals(self, south: float = -90, north: float = 90) -> Array:
        """Each month's integral over the cells between two latitudes."""
        return np.asarray(np.nansum(self.months * self.areas(south, north), axis=(1, 2)))


class Year:
    """Twelve months of a run's history."""

    def __init__(self, run: Path, number: int | None) -> None:
        """Take year `number` of the run, counted from 1, or else its last whole year."""
        self.history = run / "history"
        years = len(self.files("atm")) // 12
        self.number = years if number is None else number
        if not 1 <= self.number <= years:
            raise SystemExit(f"{self.history} holds {years} whole years of monthly history; run for longer")

    def files(self, component: str) -> list[Path]:
        """A component's history files, oldest first."""
        return sorted(self.history.glob(f"*.{component}.h.*.nc"))

    def read(self, component: str, *names: str) -> Field:
        """The sum of some fields of one component."""
        months = []
        for path in self.files(component)[12 * (self.number - 1) :][:12]:
            with netCDF4.Dataset(path) as file:
                lon, lat = np.asarray(file["lon"][:]), np.asarray(file["lat"][:])
                parts = [np.ma.filled(file[name][:], np.nan).reshape(len(lat), len(lon)) for name in names]
                months.append(np.sum(parts, axis=0))
        return Field(lon, lat, np.array(months))


def precipitation(year: Year) -> Field:
    """Rain and snow, in metres of water a year."""
    fall = year.read("atm", "Faxa_rainc", "Faxa_rainl", "Faxa_snowc", "Faxa_snowl")
    return fall.like(fall.months * 365 * DAY / 1000)


def ice_areas(year: Year) -> dict[str, Array]:
    """Each hemisphere's area of sea ice by month, in millions of square kilometres."""
    ice = year.read("ice", "Si_ifrac")
    return {"north": ice.totals(south=0) / 1e12, "south": ice.totals(north=0) / 1e12}


def describe(year: Year) -> None:
    """Print the year's climate."""
    print(f"year {year.number}")
    print(f"air temperature, global mean: {year.read('atm', 'Sa_tbot').mean():.2f} K")
    print(f"sea temperature, 20 S to 20 N: {year.read('ocn', 'So_t').mean(-20, 20):.2f} K")
    print(f"precipitation: {precipitation(year).mean():.3f} m a year")
    print(f"net radiation at the top: {year.read('atm', 'heat_source').mean():+.2f} W m-2")
    for name, area in ice_areas(year).items():
        least, most = (f"{area[month]:.1f} in month {month + 1}" for month in (area.argmin(), area.argmax()))
        print(f"sea ice, {name}: from {least} to {most}, million km2")
    discharge = year.read("rof", "Forr_rofl", "Forr_rofi")
    flow = discharge.annual() * discharge.areas() / 1000
    print(f"rivers: {np.nansum(flow) * 365 * DAY / 1e9:.0f} km3 a year; the largest mouths:")
    for row, column in zip(*np.unravel_index(np.argsort(-flow, axis=None)[:6], flow.shape), strict=True):
        east = (discharge.lon[column] + 180) % 360 - 180
        print(f"  {flow[row, column]:.0f} m3 s-1 at {east:.0f} E, {discharge.lat[row]:.0f} N")
    new_ice = year.read("lnd", "Flgl_qice")
    print(f"new land ice south of 60 S: {new_ice.mean(north=-60) * 365 * DAY:.0f} kg m-2 a year")


def draw_map(axes: Axes, title: str, field: Field, colours: str, norm: Normalize, sea: Field) -> None:
    """Draw an annual mean with Greenwich in the middle, and the ocean's coastline."""

    def centred(values: Array) -> Array:
        return np.roll(values, values.shape[1] // 2, axis=1)

    extent = (-180, 180, -90, 90)
    image = axes.imshow(
        centred(field.annual()), origin="lower", extent=extent, cmap=colours, norm=norm, interpolation="nearest"
    )
    is_sea = np.kron(centred(np.isfinite(sea.months[0]).astype(np.float64)), np.ones((4, 4)))
    axes.contour(is_sea, [0.5], origin="lower", extent=extent, colors="black", linewidths=0.5)
    axes.set(title=title, xticks=[], yticks=[-60, -30, 0, 30, 60])
    plt.colorbar(image, ax=axes, shrink=0.85)


def plot(year: Year, output: Path) -> None:
    """Write five maps and the seasons of the sea ice as a PNG file."""
    figure, grid = plt.subplots(3, 2, figsize=(12, 8.6), layout="constrained")
    figure.suptitle(f"The earth case, year {year.number}")
    sea = year.read("ocn", "So_t")
    flow = year.read("rof", "river_flow")
    new_ice = year.read("lnd", "Flgl_qice")
    maps = [
        ("Air temperature (K)", year.read("atm", "Sa_tbot"), "RdYlBu_r", Normalize(235, 305)),
        ("Sea surface temperature (K)", sea, "RdYlBu_r", Normalize(271, 303)),
        ("Precipitation (m a year)", precipitation(year), "YlGnBu", Normalize(0, 2.5)),
        ("River flow (m³/s)", flow.like(np.maximum(flow.months, 1)), "Blues", LogNorm(1e3, 1e5)),
        ("New land ice (kg/m² a year)", new_ice.like(new_ice.months * 365 * DAY), "Purples", Normalize(0, 400)),
    ]
    for axes, (title, field, colours, norm) in zip(grid.flat, maps, strict=False):
        draw_map(axes, title, field, colours, norm, sea)
    seasons = grid[2, 1]
    for name, area in ice_areas(year).items():
        seasons.plot(area, marker="o", label=name)
    seasons.set_xticks(range(12), "JFMAMJJASOND")
    seasons.set(title="Sea-ice area (million km²)", ylim=(0, None))
    seasons.legend()
    figure.savefig(output, dpi=100, format="png", bbox_inches="tight")


def main() -> None:
    """Describe and plot the year that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the run's folder, such as runs/earth")
    parser.add_argument("--year", type=int, help="which year of the run, from 1 (default: the last)")
    parser.add_argument("--output", type=Path, help="the PNG file to write (default: earth.png in the run's folder)")
    arguments = parser.parse_args()
    year = Year(arguments.run, arguments.year)
    describe(year)
    summary = arguments.run / "summary.json"
    if summary.is_file():
        for name, budget in json.loads(summary.read_text())["budget"].items():
            print(f"{name} residual of the whole run: {budget['relative_residual']:.1e}")
    plot(year, arguments.output or arguments.run / "earth.png")


if __name__ == "__main__":
    main()

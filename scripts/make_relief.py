#!/usr/bin/env python3
"""Make cases/earth/relief.nc from NOAA's ETOPO relief.

The source is etopo60.cdf in Debian's package ferret-datasets. Needs numpy and netCDF4.
"""

import argparse
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

# Coarse steps compress well. The models use the land's height, but of the sea only where it is.
LAND_STEP = 10
SEA_STEP = 1000


def rounded(height: NDArray[np.float64]) -> NDArray[np.int16]:
    """Round heights in metres to their steps, keeping land above sea level and sea below it."""
    land = np.maximum(np.round(height / LAND_STEP), 1) * LAND_STEP
    sea = np.minimum(np.round(height / SEA_STEP) * SEA_STEP, -100)
    return np.where(height < 0, sea, land).astype(np.int16)


def main() -> None:
    """Read the source, turn it to start at longitude 0, and write the copy."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", type=Path, default="/usr/share/ferret-vis/data/etopo60.cdf")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent.parent / "cases/earth/relief.nc")
    arguments = parser.parse_args()
    if not arguments.source.is_file():
        parser.error(f"{arguments.source} is missing; install ferret-datasets, or give --source")

    with netCDF4.Dataset(arguments.source) as source:
        relief = source["ROSE"]
        lat, lon = (np.asarray(source[name][:]) for name in relief.dimensions)
        order = np.argsort(lon % 360)
        lon, height = lon[order] % 360, np.asarray(relief[:], dtype=np.float64)[:, order]

    with netCDF4.Dataset(arguments.output, "w", format="NETCDF4_CLASSIC") as output:
        output.Conventions = "CF-1.8"
        output.title = "Relief of the Earth's surface at 1 degree"
        output.source = "ETOPO, by NOAA (public domain), from etopo60.cdf of the Ferret data sets"
        output.comment = f"Land is rounded to {LAND_STEP} m, and the sea floor to {SEA_STEP} m or to -100 m"
        for name, standard_name, units, values in [
            ("lat", "latitude", "degrees_north", lat),
            ("lon", "longitude", "degrees_east", lon),
        ]:
            output.createDimension(name, len(values))
            axis = output.createVariable(name, "f4", (name,))
            axis.setncatts({"standard_name": standard_name, "units": units})
            axis[:] = values
        variable = output.createVariable("height", "i2", ("lat", "lon"), compression="zlib", complevel=9)
        variable.setncatts({"long_name": "Height above sea level", "units": "m"})
        variable[:] = rounded(height)


if __name__ == "__main__":
    main()

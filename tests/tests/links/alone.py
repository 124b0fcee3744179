"""Writes the bucket's rain, runs both published models for three steps with no driver, and prints their outputs."""

import json

import numpy as np
import xarray
from landlab.bmi import wrap_as_bmi
from landlab.components import LinearDiffuser
from leakybucket.leakybucket_bmi import LeakyBucketBmi


def outputs(model, name, size):
    values = []
    for _ in range(3):
        model.update()
        buffer = np.empty(size)
        model.get_value(name, buffer)
        values.extend(buffer)
    return values


days = np.arange("2000-01-01", "2000-01-06", dtype="datetime64[D]").astype("datetime64[ns]")
rain = ("time", np.array([10, 0, 5, 20, 0]) / 86400, {"units": "kg m-2 s-1"})
xarray.Dataset({"pr": rain}, {"time": days, "lat": 52.0, "lon": 4.0}).to_netcdf("pr.nc")
bucket = LeakyBucketBmi()
bucket.initialize("bucket.json")

hill = wrap_as_bmi(LinearDiffuser)()
hill.initialize("hill.yaml")
hill.set_value("topographic__elevation", np.where(np.arange(20) == 7, 100.0, 0.0))
print(json.dumps([outputs(bucket, "discharge", 1), outputs(hill, "topographic__elevation", 20)]))

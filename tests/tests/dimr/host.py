"""Runs a configuration and then a case through Deltares' own wrapper, and prints what it finds."""

import logging
import sys

import numpy as np
from bmi.wrapper import BMIWrapper

logging.basicConfig(stream=sys.stdout, level=logging.INFO, format="logged %(message)s")

model = BMIWrapper(sys.argv[1], "dimr.xml")
model.set_logger(logging.getLogger())
with model:
    names = [model.get_var_name(i).decode() for i in range(model.get_var_count())]
    print(*names, model.get_start_time(), model.get_end_time(), model.get_time_step())
    assert model.update(15.0) == 0
    print("at", model.get_current_time(), float(model.get_var("M/clock")))
    model.set_var("M/in", np.array(42.0))
    assert model.get_var("M/nothing") is None
    assert model.update() == 0
    assert model.update(999.0) == 0

with BMIWrapper(sys.argv[1], "case.toml") as model:
    x = model.get_var("a/inflow")
    x[1, 2] = 3.0
    model.set_var_slice("a/inflow", [0, 1], [1, 2], np.array([7.0, 8.0]))
    assert model.update(1.0) == 0
    print(x.shape, model.get_var("a/level").tolist())
    assert model.update(0.5) == -4

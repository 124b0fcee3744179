"""Holds cases against the driver's schema, with a validator of others."""

import json
import tomllib
from pathlib import Path

from jsonschema import Draft7Validator

schema = json.loads(Path("case.schema.json").read_text())
Draft7Validator.check_schema(schema)
validator = Draft7Validator(schema)
cases = json.loads(Path("cases.json").read_text())
for text in cases["sound"]:
    # A bare date is text to the driver, and to editors.
    case = json.loads(json.dumps(tomllib.loads(text), default=str))
    faults = [fault.message for fault in validator.iter_errors(case)]
    assert not faults, f"{faults} in\n{text}"
for text in cases["wrong"]:
    assert not validator.is_valid(tomllib.loads(text)), text

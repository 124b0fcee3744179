"""Starts the driver for the benchmarks. DRIVER names another program than the release build."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
DRIVER = os.environ.get("DRIVER", str(Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release/driver"))
ENVIRONMENT = os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def call(command: list[str]) -> str:
    """What a command prints. If it fails, so does the benchmark."""
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def summary(options: list[str], out: Path, ranks: int = 1, driver: str = DRIVER) -> dict[str, Any]:
    """Runs a case, and gives its summary.json."""
    launcher = ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", str(ranks)]
    call([*launcher, driver, *options, "--overwrite", f"--out={out}"])
    return dict(json.loads((out / "summary.json").read_text()))

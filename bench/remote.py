#!/usr/bin/env python3
"""Times a step of a remote model on loopback, beside grpc4bmi's own client and server.

Both serve tests/models/heap.py, and a step sets its input, updates it and gets its output. Run it with nothing else
running, after scripts/run has built the driver. It needs NumPy, grpc4bmi and openssl. DRIVER names another program.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import grpc  # type: ignore[import-untyped]
import numpy as np
from grpc4bmi.bmi_grpc_client import BmiClient
from launching import DRIVER, ENVIRONMENT, ROOT, call, summary

ROUNDS = 5
# The cells, and the steps of a round for the driver and for grpc4bmi.
SIZES = [(1, 5000, 1000), (1_000_000, 40, 5)]
LARGEST_MESSAGE = 1 << 28

PROVIDER = f"""name = 'provider'
clock.stop = '1 s'
component.m = {{ model = 'bmi-python', class = 'heap.Heap', python = '{sys.executable}', config = 'heap.txt', period = '1 s' }}
"""
# The scale keeps the link off the provider, so that both arrays cross the wire in every step.
USER = """name = 'user'
link = [{ from = 'm.y', to = 'm.x', scale = -0.5 }]
[component.m]
model = 'remote'
period = '1 s'
"""
CERTIFY = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bench -keyout host.key -out host.pem"
    " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
)


@contextmanager
def running(folder: Path, command: list[str]) -> Iterator[str]:
    """Starts a server, and gives the last word of its first line, which is a URL."""
    with (
        tempfile.NamedTemporaryFile("w", dir=folder) as log,
        subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stderr=log) as server,
    ):
        try:
            while not (said := Path(log.name).read_text()).endswith("\n"):
                if server.poll() is not None:
                    sys.exit(f"{command[0]} has ended: {said}")
                time.sleep(0.01)
            if "://" not in said:
                sys.exit(said)
            yield said.splitlines()[0].split()[-1]
        finally:
            server.terminate()


def peer_step(url: str, cells: int, steps: int) -> float:
    with grpc.insecure_channel(url.removeprefix("http://"), [("grpc.max_receive_message_length", LARGEST_MESSAGE)]) as channel:
        model, values = BmiClient(channel), np.zeros(cells)
        model.initialize("heap.txt")
        began = 0.0
        # The first is for warming up.
        for step in range(steps + 1):
            began = time.perf_counter() if step == 1 else began
            model.set_value("x", -0.5 * values)
            model.update()
            model.get_value("y", values)
        return (time.perf_counter() - began) / steps


def driver_step(folder: Path, keys: str, steps: int) -> float:
    (folder / "case.toml").write_text(f"clock.stop = '{steps} s'\n{USER}{keys}\n")
    return float(summary(["--case", str(folder / "case.toml")], folder / "run")["run_seconds"]) / steps


def main() -> None:
    with tempfile.TemporaryDirectory() as name, ExitStack() as servers:
        folder = Path(name)

        def start(line: str) -> str:
            return servers.enter_context(running(folder, [str(DRIVER), *line.split()]))

        for file in ("heap.py", "servicer.py"):
            shutil.copy(ROOT / "tests/models" / file, folder)
        (folder / "provider.toml").write_text(PROVIDER)
        subprocess.run(CERTIFY.split(), cwd=folder, check=True, capture_output=True)
        add = [str(DRIVER), "hub", "add", "--accounts", str(folder / "accounts.toml"), "ann", "*", "--provide"]
        (folder / "token").write_text(call(add))

        tls, keys = "--cert host.pem --key host.key --accounts accounts.toml", "token_file = 'token'\nca = 'host.pem'"
        peer = servers.enter_context(running(folder, [sys.executable, "servicer.py", "heap.Heap", str(LARGEST_MESSAGE)]))
        plain, secure = (start(f"serve --case provider.toml m --listen 0 {guard}") for guard in ("--insecure", tls))
        hub = start(f"hub run --listen 0 {tls}")
        start(f"serve --case provider.toml m --hub {hub} --token-file token --ca host.pem")
        ours = {
            "`driver serve`, no TLS": f"url = '{plain}'",
            "`driver serve`, TLS": f"url = '{secure}'\n{keys}",
            "Through a hub, TLS": f"url = '{hub}/ann/m'\n{keys}",
            "The driver with grpc4bmi's server": f"url = '{peer}'\nconfig = 'heap.txt'",
        }
        columns = []
        for cells, steps, peer_steps in SIZES:
            (folder / "heap.txt").write_text(f"cells {cells}")
            ways: list[Callable[[], float]] = [partial(peer_step, peer, cells, peer_steps)]
            ways += [partial(driver_step, folder, own, peer_steps if peer in own else steps) for own in ours.values()]
            # Round by round, so that all meet the same noise.
            columns.append([statistics.median(times) for times in zip(*([way() for way in ways] for _ in range(ROUNDS)))])
        print("| One step | A scalar, µs | Times as fast | A million cells, ms | Times as fast |\n|---|---|---|---|---|")
        for title, small, large in zip(["grpc4bmi's client and server, no TLS", *ours], *columns):
            gains = columns[0][0] / small, columns[1][0] / large
            print(f"| {title} | {small * 1e6:.0f} | {gains[0]:.1f} | {large * 1e3:.1f} | {gains[1]:.1f} |")


if __name__ == "__main__":
    main()

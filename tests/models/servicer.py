"""Serves a Python model with grpc4bmi's own servicer, on loopback: servicer.py MODULE.CLASS [LARGEST_MESSAGE]."""

import importlib
import logging
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc  # type: ignore[import-untyped]
from grpc4bmi import bmi_pb2_grpc
from grpc4bmi.bmi_grpc_server import BmiServer


def main() -> None:
    # It logs a traceback for each function that a model lacks.
    logging.disable()
    module, name = sys.argv[1].rsplit(".", 1)
    model = getattr(importlib.import_module(module), name)()
    options = [("grpc.max_receive_message_length", int(size)) for size in sys.argv[2:]]
    server = grpc.server(ThreadPoolExecutor(max_workers=1), options=options)
    bmi_pb2_grpc.add_BmiServiceServicer_to_server(BmiServer(model), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(f"listening on http://127.0.0.1:{port}", file=sys.stderr, flush=True)
    server.wait_for_termination()


if __name__ == "__main__":
    main()

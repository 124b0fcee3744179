"""A Kraken solver that follows a script, and fails at the first byte from the hub that the script does not have.

Usage: replay.py SCRIPT --port N. A line of the script starts with a word:

    send, expect   and then what crosses the wire: 7 is an int64, 7.0 a double, 'seven' a string with its
                   length, and x0700 plain bytes
    skip           takes any one number
    say TEXT       prints
    sleep SECONDS
    helper         starts a process that holds the socket open and never ends, and writes both ids to `pids`
    loner          the same, but the process closes all that it has inherited
    exit STATUS, crash

`connect` may be given to put something before it. After the last line the hub must send nothing more.
"""

import os
import re
import signal
import socket
import struct
import sys
import time
from pathlib import Path


def encode(word: str) -> bytes:
    if word.startswith("'"):
        text = word[1:-1].encode()
        return struct.pack("=q", len(text)) + text
    if word.startswith("x"):
        return bytes.fromhex(word[1:])
    return struct.pack("=q", int(word)) if word.lstrip("-").isdigit() else struct.pack("=d", float(word))


def main() -> None:
    _, script, flag, number = sys.argv
    assert flag == "--port"
    port = int(number)
    lines = [line.strip() for line in Path(script).read_text().splitlines() if line.strip()]
    hub = socket.socket(socket.AF_UNIX if port < 0 else socket.AF_INET)
    for line in lines if "connect" in lines else ["connect", *lines]:
        verb, _, rest = line.partition(" ")
        if verb == "connect":
            hub.connect(f"./.socket_{-port}" if port < 0 else ("127.0.0.1", port))
        elif verb in ("send", "expect"):
            data = b"".join(encode(word) for word in re.findall(r"'[^']*'|\S+", rest))
            if verb == "send":
                hub.sendall(data)
            elif (got := hub.recv(len(data), socket.MSG_WAITALL)) != data:
                sys.exit(f"at `{line}` the hub sent {got.hex()}, and not {data.hex()}")
        elif verb == "skip":
            hub.recv(8, socket.MSG_WAITALL)
        elif verb == "say":
            print(rest.replace("PORT", number), flush=True)
        elif verb == "sleep":
            time.sleep(float(rest))
        elif verb in ("helper", "loner"):
            if (helper := os.fork()) == 0:
                os.closerange(0, 1024 if verb == "loner" else 0)
                signal.pause()
            Path("pids").write_text(f"{os.getpid()} {helper}\n")
        elif verb == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        else:
            assert verb == "exit", line
            sys.exit(int(rest))
    hub.settimeout(0.02)
    try:
        sys.exit(f"after the script the hub sent {hub.recv(64).hex()}")
    except TimeoutError:
        pass


main()

"""The far end of a Python model. It runs in the user's interpreter, and needs only the standard library.

wire.rs has the layout of the messages. A model gets NumPy arrays if it has imported NumPy, and lists otherwise.
"""

from __future__ import annotations

import sys

# The working folder must not hide a module of the standard library.
if sys.path and sys.path[0] == "":
    del sys.path[0]

import array
import faulthandler
import importlib
import json
import mmap
import operator
import os
import struct
import traceback
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Callable

    # Takes a request's payload, and gives the reply's.
    Call = Callable[[bytes], bytes | None]
    # What picks the heads and names out of a message; those; and each request's number, call and payload.
    Plan = tuple[Callable[[bytes], Any], Any, list[tuple[int, Call, slice]]]

LOAD, CONTROL, PAST, NAMES, TEXT, INTEGER, TIME, INTEGERS, REALS, GET, SET = range(11)
DONE, MISSING, FAILED = range(3)
HEAD = struct.Struct("=BBBBiQdQQ")
REPLY = struct.Struct("=QQ")
LENGTH = struct.Struct("=Q")
# The types of number.rs, as both `array` and NumPy name them.
CODES = "dfqihbQIHB"


class Refusal(Exception):
    """A failure that this worker has put in words."""


def find(path: str) -> Any:
    """What `package.module.name` or `package.module:name` names."""
    module, _, name = path.rpartition(":" if ":" in path else ".")
    found: Any = importlib.import_module(module)
    for part in name.split("."):
        found = getattr(found, part)
    return found


def describe(error: BaseException) -> str:
    """An exception in a line, with the place where it was raised."""
    if isinstance(error, Refusal):
        return str(error)
    text = type(error).__name__ + (f": {error}" if str(error) else "")
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")]
    return f"{text} ({frames[-1].filename}, line {frames[-1].lineno})" if frames else text


def blank(code: str, count: int) -> Any:
    numpy = sys.modules.get("numpy")
    return numpy.zeros(count, code) if numpy else [0.0 if code in "df" else 0] * count


def unpack(code: str, data: bytes) -> Any:
    """A copy, since a model may keep what it is given."""
    numpy = sys.modules.get("numpy")
    return numpy.frombuffer(data, code).copy() if numpy else array.array(code, data).tolist()


def pack(code: str, given: Any, filled: Any) -> bytes:
    """What a function returned or else, if that is nothing or a status, what it filled."""
    values = filled if given is filled or given is None or isinstance(given, int) else given
    numpy = sys.modules.get("numpy")
    if numpy:
        data: bytes = numpy.asarray(values, code).tobytes()
        return data
    convert = float if code in "df" else int
    return array.array(code, map(convert, [values] if isinstance(values, float) else values)).tobytes()


def encode(verb: int, answer: Any) -> bytes:
    if answer is None:
        raise NotImplementedError
    if verb == TIME:
        return struct.pack("=d", float(answer))
    if verb == INTEGER:
        return struct.pack("=q", int(answer))
    if verb == NAMES:
        return "".join(f"{name}\0" for name in ([answer] if isinstance(answer, str) else answer)).encode()
    return (answer.__name__ if isinstance(answer, type) else str(answer)).encode()


def coordinates(method: Any, grid: int, code: str, count: int) -> bytes:
    values = blank(code, count)
    return pack(code, method(grid, values), values)


def lacking(_: bytes) -> None:
    raise NotImplementedError


def getter(method: Any, function: str, name: str, code: str, count: int) -> Call:
    size = struct.calcsize(code)

    def get(indices: bytes) -> bytes:
        if function == "get_value_ptr":
            data = pack(code, None, method(name))
        else:
            values = blank(code, count)
            data = pack(code, method(name, values, unpack("i", indices)) if indices else method(name, values), values)
        if len(data) != count * size:
            raise Refusal(f"it gave {len(data) // size} values, and should have given {count}")
        return data

    return get


def setter(method: Any, function: str, name: str, code: str, count: int) -> Call:
    def put(payload: bytes) -> None:
        if function == "set_value":
            method(name, unpack(code, payload))
        elif function == "set_value_at_indices":
            method(name, unpack("i", payload[: 4 * count]), unpack(code, payload[4 * count :]))
        else:
            own, values = method(name), unpack(code, payload)
            getattr(own, "flat", own)[:] = array.array(code, values) if isinstance(own, array.array) else values

    return put


class Worker:
    def __init__(self) -> None:
        self.model: Any = None
        self.functions: list[str] = []
        self.plans: dict[int, Plan] = {}

    def load(self, payload: bytes) -> None:
        what, self.functions = json.loads(payload)
        sys.path.insert(0, what["modules"])
        key = "class"
        try:
            made = find(what["class"])
            if what["factory"]:
                key = "factory"
                made = find(what["factory"])(made)
            # A factory may give the model itself, and not its class.
            self.model = made() if isinstance(made, type) or not what["factory"] else made
        except Exception as error:
            remedy = ""
            if isinstance(error, ImportError):
                remedy = f"; check the name, and that `python`, now {sys.executable}, has the package"
            raise Refusal(f"{key}:`{what[key]}` gives no model: {describe(error)}{remedy}") from error

    def bind(self, request: bytes) -> Call:
        """What does a request, of which this is the head and the name."""
        verb, index, kind, has_grid, grid, count, time, name_length, _ = HEAD.unpack_from(request)
        if verb == LOAD:
            return self.load
        name, function = os.fsdecode(request[HEAD.size : -1]), self.functions[index]
        about = (name,) if name_length else (grid,) if has_grid else ()
        if verb == NAMES and function == "initialize":
            return lambda _: encode(NAMES, [name for name in self.functions if not hasattr(self.model, name)])
        method = getattr(self.model, function, None)
        if method is None:
            return lacking
        if verb == SET:
            return setter(method, function, name, CODES[kind], count)
        if verb == GET:
            return getter(method, function, name, CODES[kind], count)
        if verb in (INTEGERS, REALS):
            return lambda _: coordinates(method, grid, "i" if verb == INTEGERS else "d", count)
        if verb >= NAMES:
            return lambda _: encode(verb, method(*about))

        def control(_: bytes) -> None:
            if verb == PAST:
                before, now = float("-inf"), self.model.get_current_time()
                while before < now < time:
                    method()
                    before, now = now, self.model.get_current_time()
            elif function == "update":
                for _step in range(count):
                    method()
            elif function == "update_until":
                method(time)
            elif about == ("",) and getattr(method, "__defaults__", None):
                # With no file, a model that has a default for it is to use that.
                method()
            else:
                method(*about)

        return control

    def plan(self, items: bytes) -> Plan:
        """A message's requests, read anew only if more than their values differ from the last of that length."""
        known = self.plans.get(len(items))
        if known and known[0](items) == known[1]:
            return known
        calls: list[tuple[int, Call, slice]] = []
        heads, at = [slice(0, 0)], 0
        while at < len(items):
            *_, name_length, length = HEAD.unpack_from(items, at)
            start = at + HEAD.size + name_length
            calls.append((len(heads), self.bind(items[at:start]), slice(start, start + length)))
            heads.append(slice(at, start))
            at = start + length
        pick = operator.itemgetter(*heads)
        self.plans[len(items)] = pick, pick(items), calls
        return self.plans[len(items)]

    def answer(self, items: bytes, marker: memoryview) -> bytes:
        """The message that replies to one."""
        parts: list[bytes] = []
        _, heads, calls = self.plan(items)
        try:
            for number, call, payload in calls:
                marker[0] = number
                data = call(items[payload]) or b""
                parts += REPLY.pack(DONE, len(data)), data
        except Exception as error:  # noqa: BLE001
            verb = heads[marker[0]][0]
            # From deep inside a step it is a failure like any other: the model may be halfway through.
            is_missing = isinstance(error, NotImplementedError) and (
                verb >= NAMES or len(traceback.extract_tb(error.__traceback__)) <= 3
            )
            data = describe(error).encode(errors="replace")
            parts += REPLY.pack(MISSING if is_missing else FAILED, len(data)), data
            # The driver asks much that a model need not know, and such failures are not news.
            if not is_missing and not NAMES <= verb <= REALS:
                traceback.print_exc()
        marker[0] = 0
        replies = b"".join(parts)
        return LENGTH.pack(len(replies)) + replies


def main() -> None:
    socket, word = int(sys.argv[1]), int(sys.argv[2])
    del sys.argv[1:]
    os.set_inheritable(socket, False)
    faulthandler.enable()
    marker = memoryview(mmap.mmap(word, 4)).cast("I")
    worker = Worker()
    with open(socket, "rb") as reader:
        while True:
            length = reader.read(8)
            if len(length) < 8:
                return
            reply = worker.answer(reader.read(LENGTH.unpack(length)[0]), marker)
            sent = os.write(socket, reply)
            while sent < len(reply):
                sent += os.write(socket, memoryview(reply)[sent:])


if __name__ == "__main__":
    main()

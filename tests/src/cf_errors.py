"""Prints the errors that IOOS's compliance checker finds in NetCDF files, and fails if there is one."""

import copy
import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from compliance_checker.base import BaseCheck  # type: ignore[import-untyped]
from compliance_checker.cf import util  # type: ignore[import-untyped]
from compliance_checker.suite import CheckSuite  # type: ignore[import-untyped]


def remembered(search: Callable[..., Any]) -> Callable[..., Any]:
    cached = functools.cache(search)
    return lambda *arguments: copy.copy(cached(*arguments))


def errors(results: list[Any]) -> Iterator[str]:
    for result in results:
        has_passed = result.value[0] == result.value[1] if isinstance(result.value, tuple) else result.value
        if result.weight == BaseCheck.HIGH and not has_passed:
            yield from result.msgs
        yield from errors(result.children or [])


def main(paths: list[str]) -> int:
    warnings.simplefilter("ignore")
    # The checker repeats these searches for each variable, which takes it minutes for a file of hundreds.
    for name in dir(util):
        if name.startswith("get_") and name.endswith(("_variable", "_variables")):
            setattr(util, name, remembered(getattr(util, name)))
    suite, found = CheckSuite(), []
    suite.load_all_available_checkers()
    for path in paths:
        file = suite.load_dataset(path)
        version = "cf:1.9" if getattr(file, "Conventions", "") == "CF-1.9" else "cf:1.8"
        results, crashes = suite.run_all(file, [version], None, [])[version]
        found += [f"{path}: {error}" for error in errors(results)]
        found += [f"{path}: {check} could not be done: {cause!r}" for check, (cause, _) in crashes.items()]
    print(*found, sep="\n", file=sys.stderr)
    return int(bool(found) or not paths)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

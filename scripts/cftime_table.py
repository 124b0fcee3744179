"""Print the table of dates that timemgr's tests hold its calendars against.

python scripts/cftime_table.py > timemgr/tests/data/cftime.txt
"""

import datetime
import random
import warnings
from collections.abc import Iterator

import cftime  # type: ignore[import-untyped]

CALENDARS = [
    "noleap",
    "all_leap",
    "360_day",
    "julian",
    "proleptic_gregorian",
    "standard",
]

# Where the rules differ: year 0, leap years, centuries, the reform of 1582, and far ahead.
YEARS = [
    -1,
    0,
    1,
    4,
    100,
    400,
    1500,
    1582,
    1700,
    1900,
    2000,
    2023,
    1_000_000,
    1_000_100,
]
REFORM = [(1582, 10, 4), (1582, 10, 5), (1582, 10, 14), (1582, 10, 15), (1582, 10, 31)]


def dates() -> Iterator[tuple[int, int, int]]:
    """Yield year, month and day, among them some that a calendar lacks."""
    for year in YEARS:
        for month, day in [(1, 1), (2, 29), (2, 30), (3, 1), (12, 31)]:
            yield year, month, day
    yield from REFORM
    seeded = random.Random(1582)
    for last_year in [3000, 2_000_000]:
        for _ in range(25):
            yield (
                seeded.randint(0, last_year),
                seeded.randint(1, 12),
                seeded.randint(1, 31),
            )


def cell(calendar: str, year: int, month: int, day: int) -> str:
    """Return one cell of the table, whose heading explains it."""

    def since_year_zero(year: int, month: int, day: int) -> datetime.timedelta:
        date = cftime.datetime(year, month, day, calendar=calendar, has_year_zero=True)
        origin = cftime.datetime(0, 1, 1, calendar=calendar, has_year_zero=True)
        length: datetime.timedelta = date - origin
        return length

    try:
        days = since_year_zero(year, month, day).days
    except ValueError:
        return "-"
    first, last = since_year_zero(year, 1, 1).days, since_year_zero(year + 1, 1, 1).days
    return f"{days},{days - first},{last - first}"


def main() -> None:
    # cftime warns that CF has no year 0 in the julian and standard calendars.
    warnings.simplefilter("ignore", cftime.CFWarning)
    print(
        f"# Made by scripts/cftime_table.py with cftime {cftime.__version__}, has_year_zero=True."
    )
    print(
        "# A cell: days since 0000-01-01, days since 1 January, days in the year; or - for no such date."
    )
    print("year month day", *CALENDARS)
    for date in dates():
        print(*date, *(cell(calendar, *date) for calendar in CALENDARS))


if __name__ == "__main__":
    main()

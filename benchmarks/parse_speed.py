"""Check that the reader's time grows in step with a line's length, from 10 kB to 1 MB.

python benchmarks/parse_speed.py

Each line repeats a short piece and ends in something else, which is what makes a pattern
backtrack. The figure is the CPU time of a byte over that of a byte in a line a tenth as long.
It is 1 or less if the time is linear, and 10 if it is quadratic.
"""

import logging
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from gluonts_ptse.data import read_series
from gluonts_ptse.data.cells import dates
from gluonts_ptse.data.forecasts.columns import level_of
from gluonts_ptse.data.formats import header, notes

SIZES = (10**4, 10**5, 10**6)
PIECES = ("1", "1.", ".", " ", "*", "[", "(", "-", "a", "a ", "1 ", "1:", "Jan-", '"', "%")
ALLOWED_GROWTH = 3
TOO_QUICK = 0.005  # seconds; a shorter time is mostly noise
DAYS = ["2024-01-01", "2024-01-02", "2024-01-03"]


def each_parser(text: str) -> None:
    dates.looks_like_time(text), dates.range_start(text), dates.part_of_year(text)
    dates.months_in(text), dates.parse_date(text, "dmy"), dates.parse_clock(text)
    header.period_of(text), header.is_number(text), notes.is_footer([text]), level_of(text)


def read(source: str | dict[str, list[str]]) -> None:
    """A file's text, or a frame's columns. A refusal counts as an answer."""
    with tempfile.TemporaryDirectory() as folder, suppress(ValueError):
        if isinstance(source, str):
            (path := Path(folder, "data.csv")).write_text(source)
        read_series(path if isinstance(source, str) else pd.DataFrame(source))


# A file refuses a cell of over 131,072 characters at once, so frames carry the long cells.
PLACES: dict[str, Callable[[str], None]] = {
    "the parsers alone": each_parser,
    "a header": lambda text: read({"sku": ["a"], f"abc{text}": ["1"]}),
    "a time": lambda text: read({"date": [*DAYS[:2], text], "x": ["1", "2", "3"]}),
    "a value": lambda text: read({"id": ["a"] * 3, "date": DAYS, "x": [f"1{text}", "2", "3"]}),
    "a file's last line": lambda text: read(f"date,x\n{DAYS[0]},1\n{DAYS[1]},2\n\n{text}\n"),
}


def meter_export(size: int) -> str:
    """Two rows of readings that end in a flag."""
    count = size // 17
    rows = [f"2024031{day},{'0.63696168732145,' * count}A" for day in (1, 2)]
    return "\n".join([f"Date,{''.join(f'r{at},' for at in range(count))}Quality", *rows])


def seconds(work: Callable[[str], None], text: str) -> float:
    start = time.process_time()
    work(text)
    return time.process_time() - start


def growth(work: Callable[[str], None], texts: list[str]) -> tuple[float, float]:
    """The worst growth from one size to the next, and the seconds at the largest."""
    times = [max(seconds(work, text), TOO_QUICK) for text in texts]
    return max(times[1] / times[0], times[2] / times[1]) / 10, times[-1]


def main() -> None:
    logging.disable(logging.WARNING)
    read(meter_export(100))  # loads the languages
    results = {
        place: [growth(work, [each * (n // len(each)) + "x!" for n in SIZES]) for each in PIECES]
        for place, work in PLACES.items()
    }
    results["a meter export"] = [growth(read, [*map(meter_export, SIZES)])]
    results["tags of a .tsf"] = [growth(read, ["@attribute a \r\n" * (n // 15) for n in SIZES])]
    print("| The long line is in | Worst growth | Longest time at 1 MB |\n|---|--:|--:|")
    for place, own in results.items():
        worst, longest = map(max, zip(*own, strict=True))
        print(f"| {place} | {worst:.1f} | {longest:.2f} s |")
    sys.exit(any(worst > ALLOWED_GROWTH for own in results.values() for worst, _ in own))


if __name__ == "__main__":
    main()

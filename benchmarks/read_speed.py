"""Time `read_series` on a long CSV against `pandas.read_csv` with date parsing.

python benchmarks/read_speed.py [--rows 10000000] [--order series|time|shuffled]

To compare with another version, run it again with PYTHONPATH set to that version's checkout.
The file is the same each time, and the ratios to pandas can be compared between runs.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import gluonts_ptse
from gluonts_ptse.data import read_series

ALLOWED_RATIO = 3


def write_sample(path: Path, num_series: int, length: int, order: str) -> float:
    """Write hourly series, and return the sum of their values."""
    random = np.random.default_rng(0)
    series, steps = np.divmod(np.arange(num_series * length), length)
    if order != "series":
        rows = (
            np.argsort(steps, kind="stable") if order == "time" else random.permutation(len(steps))
        )
        series, steps = series[rows], steps[rows]
    stamps = pd.date_range("2020-01-01", periods=length, freq="h").astype(str)
    target = random.gamma(2, 50, len(steps)).round(3)
    columns = {
        "item_id": pa.array([f"series_{at}" for at in range(num_series)]).take(series),
        "timestamp": pa.array(stamps).take(steps),
        "target": target,
    }
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), file, options)
    return float(target.sum())


def seconds(read: Callable[[], object]) -> tuple[float, float]:
    """Wall time and CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    read()
    return time.perf_counter() - wall, time.process_time() - cpu


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--order", choices=("series", "time", "shuffled"), default="series")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    length = max(args.rows // args.series, 2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        total = write_sample(path, args.series, length, args.order)
        sums = [entry["target"].sum() for entry in read_series(path)]
        if len(sums) != args.series or not np.isclose(sum(sums), total, rtol=1e-12):
            sys.exit("read_series did not give back what was written.")
        readers = {
            "pandas.read_csv": lambda: pd.read_csv(path, parse_dates=["timestamp"]),
            "read_series": lambda: read_series(path),
        }
        runs = [[seconds(read) for read in readers.values()] for _ in range(args.repeats)]
        megabytes = path.stat().st_size / 1e6
    best = np.min(runs, axis=0)
    print(Path(gluonts_ptse.__file__).parent)
    print(
        f"{args.series * length:,} rows, {args.series:,} series, {megabytes:.0f} MB, "
        f"order: {args.order}, best of {args.repeats}"
    )
    for name, (wall, cpu) in zip(readers, best, strict=True):
        print(f"{name:16} {wall:7.2f} s wall {cpu:7.2f} s CPU")
    wall, cpu = best[1] / best[0]
    print(f"{'ratio':16} {wall:7.2f}   wall {cpu:7.2f}   CPU   (allowed: {ALLOWED_RATIO})")
    return int(wall > ALLOWED_RATIO)


if __name__ == "__main__":
    sys.exit(main())

"""Fit, save and predict growing numbers of hourly series, each size in a process of its own.

The series are rescaled copies of those in $PTSE_SHARED/data/electricity.csv, four weeks long.
The members are four seasonal predictors, so that the figures show the ensemble's own cost.
Needs the dev extra.
"""

import argparse
import multiprocessing
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from gluonts.dataset import DataEntry
from gluonts.model.seasonal_naive import SeasonalNaivePredictor
from joblib.externals.loky import get_reusable_executor
from panels.protocol import SHARED

from gluonts_ptse import PTSEEstimator, PTSEPredictor, read_series

SOURCE = SHARED / "data" / "electricity.csv"
LENGTH = 4 * 168
GIB = 2**30


def make_series(count: int) -> list[DataEntry]:
    originals = list(read_series(SOURCE))
    factors = np.random.default_rng(0).lognormal(size=count)
    return [
        {
            "item_id": f"copy{row}",
            "start": originals[0]["start"],
            "target": originals[row % len(originals)]["target"][:LENGTH] * factor,
        }
        for row, factor in enumerate(factors)
    ]


def resident_bytes() -> int:
    """Of this process and its workers."""
    total = 0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total


def measure(count: int, n_jobs: int, combiner: str) -> dict[str, float]:
    members = {name: name for name in ("seasonal_naive", "seasonal_average", "seasonal_drift")}
    members["last_week"] = SeasonalNaivePredictor(prediction_length=24, season_length=168)
    estimator = PTSEEstimator("h", 24, members=members, combiner=combiner, n_jobs=n_jobs)
    series = make_series(count)
    with_input = peak = resident_bytes()
    # Starting workers and compiling would flatter the ratios, by slowing the smallest size most.
    list(estimator.train(series[:64]).predict(series[:64]))
    done = threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.1):
            peak = max(peak, resident_bytes())

    row: dict[str, float] = {}

    @contextmanager
    def stage(name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        row[f"{name} s"] = time.perf_counter() - started

    threading.Thread(target=watch, daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        with stage("fit"):
            predictor = estimator.train(series)
        with stage("save"):
            predictor.serialize(folder)
        del predictor
        with stage("load"):
            predictor = PTSEPredictor.deserialize(folder, n_jobs=n_jobs)
        with stage("predict"):
            finite = sum(
                np.isfinite(each.forecast_array).all() for each in predictor.predict(series)
            )
        saved = sum(path.stat().st_size for path in Path(folder).rglob("*"))
    done.set()
    get_reusable_executor().shutdown()
    if finite != count:
        raise RuntimeError(f"Only {finite} of {count} forecasts were finite.")
    row["total s"] = sum(row.values())
    return row | {"peak GiB beyond input": (peak - with_input) / GIB, "saved GiB": saved / GIB}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--combiner", default="ptse")
    args = parser.parse_args()
    if not SOURCE.is_file():
        sys.exit(f"This needs {SOURCE}. Set PTSE_SHARED to the folder that holds data/.")
    print(f"Rescaled copies of {SOURCE.name}; {args.combiner}; {args.jobs} worker(s).", flush=True)
    rows = {}
    for count in args.sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            rows[count] = process.submit(measure, count, args.jobs, args.combiner).result()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(columns="series")
    table["time over the size before"] = table["total s"] / table["total s"].shift()
    print(table.to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()

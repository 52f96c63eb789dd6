"""How time and memory grow with the number of made-up series. Needs the dev extra.

ptse      fits and predicts four weeks of hours, with cheap members, to show the ensemble's own cost
backtest  backtests those hours, with the default windows, levels and combiners

Each size runs in a new process.
"""

import argparse
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import get_context

import numpy as np
import pandas as pd
import psutil
from joblib.externals.loky import get_reusable_executor
from timing import timed

from gluonts_ptse import PTSEEstimator, read_series
from gluonts_ptse.data import SeriesSet
from gluonts_ptse.evaluation.backtest.config import Config
from gluonts_ptse.evaluation.backtest.run import run_backtest

SIZES = {"ptse": [500, 5_000], "backtest": [1_000, 10_000]}
# Four, as in the paper.
CHEAP_MEMBERS = {
    "naive": "seasonal_naive",
    "average": "seasonal_average",
    "drift": "seasonal_drift",
    "fourth": "seasonal_naive",
}
GIB = 2**30


def hourly_waves(count: int) -> SeriesSet:
    hours = pd.date_range("2024-01-01", periods=4 * 168, freq="h", name="time")
    wave = 20 + 5 * np.sin(np.arange(len(hours)) * np.pi / 12)
    values = np.random.default_rng(0).normal(wave[:, None], 1, (len(hours), count))
    return read_series(pd.DataFrame(values, hours).add_prefix("s"))


def resident_gib() -> float:
    """Of this process and its workers."""
    total = 0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / GIB


@contextmanager
def watching_memory(figures: dict[str, float]) -> Iterator[None]:
    readings, done = [resident_gib()], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            readings.append(resident_gib())

    threading.Thread(target=watch, daemon=True).start()
    yield
    done.set()
    figures["peak, GiB"] = max(readings)
    figures["beyond the input, GiB"] = max(readings) - readings[0]


def fit_and_predict(estimator: PTSEEstimator, series: list[dict]) -> dict[str, float]:
    fit, predictor = timed(lambda: estimator.train(series))
    predict, finite = timed(
        lambda: sum(np.isfinite(each.forecast_array).all() for each in predictor.predict(series))
    )
    if finite != len(series):
        raise RuntimeError(f"Only {finite} of {len(series)} forecasts were finite.")
    return {"fit, s": fit, "predict, s": predict}


def measure(case: str, count: int, n_jobs: int, time_limit: float | None) -> dict[str, float]:
    series = hourly_waves(count)
    budget = {"n_jobs": n_jobs, "time_limit": time_limit}
    figures: dict[str, float] = {}
    with watching_memory(figures), tempfile.TemporaryDirectory() as folder:
        if case == "ptse":
            estimator = PTSEEstimator("h", 24, members=CHEAP_MEMBERS, **budget)
            # Starting workers and compiling would slow the smallest size most.
            fit_and_predict(estimator, list(hourly_waves(64)))
            figures |= fit_and_predict(estimator, list(series))
        else:
            config = Config(prediction_length=24, members=CHEAP_MEMBERS, output=folder, **budget)
            figures["backtest, s"], _ = timed(lambda: run_backtest(config, series))
    get_reusable_executor().shutdown()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=SIZES)
    parser.add_argument("--sizes", type=int, nargs="+", help="numbers of series")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--time-limit", type=float, help="seconds for the fit")
    args = parser.parse_args()
    rows = {}
    for count in args.sizes or SIZES[args.case]:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            measured = process.submit(measure, args.case, count, args.jobs, args.time_limit)
            rows[f"{count:,} series"] = measured.result()
    table = pd.DataFrame(rows).T
    table.loc["last over first"] = table.iloc[-1] / table.iloc[0]
    print(table.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()

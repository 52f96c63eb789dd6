"""A backtest's peak memory beyond its input, for 1,000 and for 10,000 hourly series.

Each size runs in a process of its own, with the default windows, levels and combiners. The series
are made up, so this needs no shared data.
"""

import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import psutil

from gluonts_ptse import read_series
from gluonts_ptse.backtest.config import Config
from gluonts_ptse.backtest.run import run_backtest

SIZES, HOURS = (1_000, 10_000), 4 * 168
MEMBERS = {
    "naive": "seasonal_naive",
    "average": "seasonal_average",
    "drift": "seasonal_drift",
    "fourth": "seasonal_naive",
}


def peak_beyond_input(count: int) -> int:
    wave = 20 + 5 * np.sin(np.arange(HOURS) * np.pi / 12)
    values = np.random.default_rng(0).normal(wave[:, None], 1, (HOURS, count))
    hours = pd.date_range("2024-01-01", periods=HOURS, freq="h", name="time")
    series = read_series(pd.DataFrame(values, hours).add_prefix("s"))
    before = psutil.Process().memory_info().rss
    with tempfile.TemporaryDirectory() as folder:
        run_backtest(Config(prediction_length=24, members=MEMBERS, output=folder), series)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - before


if __name__ == "__main__":
    peaks = []
    for size in SIZES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            peaks.append(process.submit(peak_beyond_input, size).result())
        print(f"{size:,} series: {peaks[-1] / 2**20:.0f} MiB", flush=True)
    print(f"Each further series: {(peaks[1] - peaks[0]) / (SIZES[1] - SIZES[0]) / 1000:.1f} KB")

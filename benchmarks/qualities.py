"""What each `quality` of `auto` costs, and how `fast` compares with other quick forecasters.

speed  times `predict` on made-up daily series of a year, 14 days ahead. `--against FOLDER` also
       times `auto` in another checkout.
peers  scores `fast`, StatsForecast's AutoETS and MLForecast's LightGBM on the shared suite's daily,
       weekly and monthly tasks. Needs `pip install mlforecast`.

Times are CPU seconds, on one thread.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from suite import systems
from suite.protocol import (
    NUM_WINDOWS,
    SHARED,
    Forecaster,
    Task,
    Window,
    read_reference,
    shared_tasks,
)
from threadpoolctl import threadpool_limits

from gluonts_ptse import PTSEEstimator

INTERVALS = [20, 40, 60, 80]  # the prediction intervals whose ends are the deciles, in percent
PEER_COLUMNS = {"item_id": "unique_id", "timestamp": "ds", "target": "y"}


def time_predict(settings: dict[str, Any], count: int) -> float:
    """Milliseconds a series."""
    random, days = np.random.default_rng(0), np.arange(365)
    level = random.normal(3, 1, (count, 1)) + random.normal(0, 0.02, (count, 365)).cumsum(axis=1)
    sales = random.poisson(np.exp(level) * np.where(days % 7 < 5, 1, 1.4)).astype(float)
    start = pd.Period("2024-01-01", "D")
    series = [{"item_id": at, "start": start, "target": each} for at, each in enumerate(sales)]
    predictor = PTSEEstimator.auto("D", 14, **settings).train(series[:256])
    started = time.process_time()
    list(predictor.predict(series))
    return 1000 * (time.process_time() - started) / count


def speed(against: str | None) -> pd.DataFrame:
    runs = {"fast": ({"quality": "fast"}, 4096, None), "standard": ({}, 512, None)}
    runs["standard, no pretrained member"] = ({"pretrained": None}, 2048, None)
    if against:
        runs = {against: ({}, 512, against)} | runs
    times = {}
    for name, (settings, count, folder) in runs.items():
        environment = os.environ | ({"PYTHONPATH": folder} if folder else {})
        command = [sys.executable, __file__, "one", "--run", json.dumps([settings, count])]
        times[name] = float(subprocess.check_output(command, env=environment))
    table = pd.DataFrame({"ms a series": times})
    return table.assign(speed=times[against or "standard"] / table["ms a series"])


def fast(task: Task) -> Forecaster:
    return systems.auto(task, quality="fast")


def auto_ets(task: Task) -> Forecaster:
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    model = AutoETS(task.season if task.season <= 24 else 1, alias="peer")
    peer = StatsForecast([model], task.freq)

    def forecast(window: Window) -> np.ndarray:
        past = without_gaps(window.past)[["unique_id", "ds", "y"]]
        return quantiles(peer.forecast(task.horizon, past, level=INTERVALS))

    return forecast


def lightgbm(task: Task) -> Forecaster:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import LocalStandardScaler
    from mlforecast.utils import PredictionIntervals

    past = without_gaps(task.windows()[0].past)
    span = task.season if 1 < task.season <= 12 else 4
    peer = MLForecast(
        {"peer": LGBMRegressor(objective="l1", n_jobs=1, verbose=-1)},
        task.freq,
        lags=range(1, span + 1),
        lag_transforms={1: [RollingMean(n, min_samples=1) for n in (span, 4 * span)]},
        date_features=["dayofweek", "month"],
        target_transforms=[LocalStandardScaler()],
    )
    room = (past.groupby("unique_id").size().min() - span - 1) // task.horizon
    intervals = PredictionIntervals(int(np.clip(room, 2, 5)), task.horizon)
    peer.fit(past, static_features=[], prediction_intervals=intervals, dropna=False)

    def forecast(window: Window) -> np.ndarray:
        nonlocal past
        seen, past = past, without_gaps(window.past)
        if len(past) > len(seen):
            peer.update(past.drop(seen.index))
        known = window.future.rename(columns=PEER_COLUMNS) if task.known else None
        return quantiles(peer.predict(task.horizon, X_df=known, level=INTERVALS))

    return forecast


def without_gaps(past: pd.DataFrame) -> pd.DataFrame:
    """In the peers' form. They take no missing values."""
    rows = past.rename(columns=PEER_COLUMNS)
    return rows.assign(y=rows.groupby("unique_id")["y"].ffill()).dropna()


def quantiles(table: pd.DataFrame) -> np.ndarray:
    lows, highs = ([f"peer-{side}-{width}" for width in INTERVALS] for side in ("lo", "hi"))
    values = table.sort_values(["unique_id", "ds"])[[*lows[::-1], "peer", *highs]].to_numpy()
    return values.clip(0)  # these tasks have no negative value


def peers() -> pd.DataFrame:
    """Geometric means over the tasks. AutoETS fits each series as it forecasts."""
    tasks = [task for task in shared_tasks() if task.freq[0] in "DWM"]
    reference, rows = read_reference(SHARED / "suite" / "reference.json"), {}
    for task in tasks:
        count = NUM_WINDOWS * task.table["item_id"].nunique()
        for system in (fast, auto_ets, lightgbm):
            started = time.process_time()
            forecaster = system(task)
            fitted = time.process_time()
            rows[system.__name__, task.name] = {
                "WQL over AutoGluon's": task.evaluate(forecaster)["wql"] / reference[task.name],
                "fit, s": fitted - started,
                "ms a forecast": 1000 * (time.process_time() - fitted) / count,
            }
    table = pd.DataFrame(rows).T
    print(table.unstack(0).to_string(float_format="{:.2f}".format), end="\n\n")
    return np.exp(np.log(table).groupby(level=0).mean())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=["speed", "peers", "one"])
    parser.add_argument("--against", metavar="FOLDER", help="for speed")
    parser.add_argument("--run", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if args.case == "one":
            print(time_predict(*args.run))
        else:
            table = speed(args.against) if args.case == "speed" else peers()
            print(table.to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()

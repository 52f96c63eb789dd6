"""`cross_validate` on day-ahead energy tasks: its speed, and what covariates are worth.

    python benchmarks/day_ahead.py speed [TASK...]
    python benchmarks/day_ahead.py covariates --quality fast --windows 20 [TASK...]

`speed` needs mlforecast. Times are CPU seconds, and WQL is the weighted quantile loss.
"""

import argparse
import gzip
import json
import logging
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from suite.protocol import SHARED, shared_tasks

from gluonts_ptse import PTSEEstimator, cross_validate, read_series, score_forecasts

TASKS = ("vic_electricity", "fev_epf_be", "fev_epf_de", "fev_epf_np")


def load(task: str) -> tuple[pd.DataFrame, list[str], int]:
    """The long table, its covariates, and the steps in a day."""
    if task == "vic_electricity":
        [own] = shared_tasks(task)
        return own.table, own.known, own.horizon
    if not (path := SHARED / "leaderboard" / f"{task}.jsonl.gz").is_file():
        sys.exit(f"This needs {path}. Set PTSE_SHARED to the folder of shared data.")
    entry = json.loads(gzip.decompress(path.read_bytes()))
    times = pd.date_range(entry["start"], periods=len(entry["target"]), freq="h")
    columns = {"item_id": task, "timestamp": times, "target": entry["target"], **entry["known"]}
    return pd.DataFrame(columns), list(entry["known"]), 24


def cpu(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def scores(made: pd.DataFrame) -> dict[str, float]:
    overall = score_forecasts(made).attrs["overall"]
    return {"WQL": overall["risk"], "WAPE": overall["error"]}


def by_hand(table: pd.DataFrame, day: int, windows: int) -> None:
    """One training, and a `predict` for each window."""
    series = read_series(table)
    pasts = [
        [entry | {"target": entry["target"][: -day * left]} for entry in series]
        for left in range(windows, 0, -1)
    ]
    predictor = PTSEEstimator.auto(series.freq, day, quality="fast").train(pasts[0])
    for past in pasts:
        list(predictor.predict(past))


def by_mlforecast(table: pd.DataFrame, day: int, windows: int) -> pd.DataFrame:
    """LightGBM on lags and the calendar, with conformal prediction intervals. It isn't tuned."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.utils import PredictionIntervals

    model = MLForecast(
        {"trees": LGBMRegressor(verbose=-1, n_jobs=1)},
        freq=f"{1440 // day}min",
        lags=[1, 2, 3, *(day * np.arange(1, 8)).tolist()],
        date_features=["hour", "dayofweek"],
    )
    return model.cross_validation(
        table.rename(columns={"item_id": "unique_id", "timestamp": "ds", "target": "y"}),
        n_windows=windows,
        h=day,
        refit=False,
        prediction_intervals=PredictionIntervals(n_windows=10, h=day),
        level=[20, 40, 60, 80],
    )


def speed(task: str, args: argparse.Namespace) -> dict[str, Any]:
    table, covariates, day = load(task)
    table, windows = table.drop(columns=covariates), args.windows
    cross_validate(table[-20 * day :], day, windows=1, quality="fast")  # loads the libraries
    ours, made = cpu(lambda: cross_validate(table, day, windows=windows, quality="fast"))
    loop, _ = cpu(lambda: by_hand(table, day, windows))
    theirs, other = cpu(lambda: by_mlforecast(table, day, windows))
    row = {"seconds": ours, "by hand": loop, "ratio": ours / loop, **scores(made)}
    return row | {f"MLForecast {x}": y for x, y in ({"seconds": theirs} | scores(other)).items()}


def covariates(task: str, args: argparse.Namespace) -> dict[str, Any]:
    table, names, day = load(task)
    roles = {"known": "known_columns", "past": "past_columns", "left out": "ignore_columns"}
    options = {"windows": args.windows, "quality": args.quality}
    row = {
        role: scores(cross_validate(table, day, **options, **{keyword: names}))["WQL"]
        for role, keyword in roles.items()
    }
    return row | {"past / left out": row["past"] / row["left out"]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=("speed", "covariates"))
    parser.add_argument("tasks", nargs="*", default=TASKS)
    parser.add_argument("--quality", default="fast")
    parser.add_argument("--windows", type=int, default=20)
    arguments = parser.parse_intermixed_args()
    logging.disable(logging.WARNING)
    for name in arguments.tasks:
        figures = {"speed": speed, "covariates": covariates}[arguments.measure](name, arguments)
        print(
            name, *(f"{key}: {value:.4f}" for key, value in figures.items()), sep="; ", flush=True
        )

"""What an explanation costs, and how well the anomaly table finds planted values.

python benchmarks/explanations.py speed      in CPU time, as a multiple of one forecast's
python benchmarks/explanations.py anomalies  on the made-up situations in $PTSE_SHARED/suite
"""

import logging
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gluonts_ptse import auto_forecast

STEPS, COUNT = 7, 30
PLANTED = ("typo", "outage", "sentinels")
CLEAN = ("steady_shop", "promotions", "peak_season", "spiky_prices")


def long_table(target: np.ndarray, times: pd.DatetimeIndex, **known: np.ndarray) -> pd.DataFrame:
    """From arrays [series, time]."""
    keys = [[f"s{at:02}" for at in range(len(target))], times]
    rows = pd.MultiIndex.from_product(keys, names=["item_id", "timestamp"]).to_frame(index=False)
    return rows.assign(target=target.ravel(), **{name: x.ravel() for name, x in known.items()})


def cpu_seconds(work: Callable[[], Any], repeats: int) -> float:
    """The median of some runs."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


def speed() -> None:
    print("| Covariates | Forecast | Explanation | Ratio |\n|--:|--:|--:|--:|")
    for count, repeats in ((3, 5), (50, 1)):
        random, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=200)
        known = {f"x{at}": random.normal(size=(16, len(days))) for at in range(count)}
        target = 200 + 5 * sum(known.values()) + random.normal(size=(16, len(days)))
        target[:, -STEPS:] = np.nan
        rows = long_table(target, days, **known)
        result = auto_forecast(rows, STEPS, known_columns=list(known), pretrained=None)
        one = cpu_seconds(lambda own=result: list(own.predictor.predict(own.series)), 5)
        whole = cpu_seconds(result.explain, repeats)
        print(f"| {count} | {one:.3f} s | {whole:.2f} s | {whole / one:.1f} |")


def anomalies() -> None:
    sys.path.insert(0, str(Path(os.environ.get("PTSE_SHARED", "../shared"), "suite")))
    from situations import SITUATIONS

    print("| Situation | Values | Planted | Found | Others flagged |\n|---|--:|--:|--:|--:|")
    for name in (*PLANTED, *CLEAN):
        _, periods, length, draw = SITUATIONS[name]
        random = np.random.default_rng(0)
        series = [draw(random, periods, length) for _ in range(COUNT)]
        past = np.array([each.past for each in series])
        target = np.pad(past, [(0, 0), (0, len(periods) - length)], constant_values=np.nan)
        known = {} if series[0].known is None else {"x": np.array([x.known[0] for x in series])}
        rows = long_table(target, periods.to_timestamp(), **known)
        # A typo is ten times its value or more. The others are planted as 0 or as -999.
        medians = rows.groupby("item_id")["target"].transform("median")
        is_planted = ((rows["target"] > 4 * medians) | (rows["target"] <= 0)) & (name in PLANTED)
        result = auto_forecast(rows, len(periods) - length, known_columns=[*known], pretrained=None)
        flagged = result.anomalies.merge(rows.assign(planted=is_planted))["planted"]
        counts = (past.size, is_planted.sum(), flagged.sum(), (~flagged).sum())
        print(f"| `{name}` | {' | '.join(f'{each:,}' for each in counts)} |", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    {"speed": speed, "anomalies": anomalies}[sys.argv[1]]()

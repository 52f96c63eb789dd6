"""What totals cost, and how they compare with reconciled forecasts.

speed      times the totals of made-up daily sales against their forecast. Needs the dev extra.
hierarchy  scores store and chain totals on the shared suite's orange_juice, beside
           hierarchicalforecast's bottom-up and MinT. Needs `pip install hierarchicalforecast`.

The peers reconcile two kinds of base forecast: StatsForecast's AutoETS, as in their tutorials, and
our own, which read the prices and promotions.
"""

import argparse
import logging
import time
import tracemalloc
from typing import Any

import numpy as np
import pandas as pd
from suite import runs
from suite.protocol import LEVELS, NUM_WINDOWS, Task, score, shared_tasks

from gluonts_ptse import auto_forecast

INTERVALS = [20, 40, 60, 80]  # the prediction intervals whose ends are the deciles, in percent
# MinT learns its covariance from our errors over so many weeks.
RESIDUAL_WEEKS = 16


def speed(count: int, settings: dict[str, Any]) -> pd.DataFrame:
    random, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=365)
    week = np.where(days.dayofweek < 5, 1.0, 1.4)
    level = random.normal(3, 1, (count, 1)) + random.normal(0, 0.02, (count, 365)).cumsum(axis=1)
    index = pd.MultiIndex.from_product(
        [range(50), range(count // 50), days], names=["store", "product", "date"]
    )
    sales = pd.DataFrame({"target": random.poisson(week * np.exp(level)).ravel()}, index)
    started = time.process_time()
    result = auto_forecast(sales, 28, id_column=["store", "product"], **settings)
    forecast = time.process_time() - started
    rows = {"forecast": {"seconds": forecast}}
    for by, steps in [(None, 28), (None, 7), ("store", 7), ("product", 1), ([], 28)]:
        started = time.process_time()
        result.totals(by, steps)
        seconds = time.process_time() - started
        tracemalloc.start()
        result.totals(by, steps)
        peak = tracemalloc.get_traced_memory()[1] / 2**30
        tracemalloc.stop()
        figures = {"seconds": seconds, "over the forecast's": seconds / forecast, "GiB": peak}
        rows[f"by={by}, steps={steps}"] = figures
    return pd.DataFrame(rows).T


def hierarchy(settings: dict[str, Any]) -> pd.DataFrame:
    """Each system forecasts the last four horizons from all that came before. Ours train once."""
    from hierarchicalforecast.utils import aggregate

    [task] = shared_tasks("orange_juice")
    known, steps = task.known, task.horizon
    sales = task.table.rename(columns={"timestamp": "ds", "target": "y"}).assign(chain="all")
    sales[["store", "brand"]] = sales.pop("item_id").str.split("_", expand=True)
    # The peers need every week of every series.
    sales = sales[sales["ds"] >= sales.groupby(["store", "brand"])["ds"].min().max()]
    sales["y"] = sales.groupby(["store", "brand"])["y"].transform(lambda y: y.ffill().bfill())
    spec = [["chain"], ["chain", "store"], ["chain", "store", "brand"]]
    nodes, summing, tags = aggregate(sales, spec, exog_vars=dict.fromkeys(known, "mean"))
    nodes.columns = nodes.columns.str.removesuffix("_mean")
    weeks = sorted(nodes["ds"].unique())
    models: dict[str, object] = {}

    def ours(name: str, table: pd.DataFrame, ids: list[str], end: pd.Timestamp) -> Any:
        how = {"model": models[name]} if name in models else settings
        reading = {"id_column": ids, "known_columns": known, "as_of": end}
        result = auto_forecast(table[[*ids, "ds", "y", *known]], steps, **how, **reading)
        models[name] = result.predictor
        return result

    forecasts = []
    for window in range(NUM_WINDOWS, 0, -1):
        end = weeks[-window * steps - 1]
        result = ours("items", sales, ["store", "brand"], end)
        stores, chain = result.totals("store"), result.totals([])
        stores["item_id"], chain["item_id"] = "all/" + stores.pop("store"), "all"
        forecasts.append(pd.concat([stores, chain]).assign(system="our totals"))

        past = nodes.loc[nodes["ds"] <= end, ["unique_id", "ds", "y"]]
        base = ours("nodes", nodes, ["unique_id"], end).table
        earlier = weeks[weeks.index(end) - RESIDUAL_WEEKS : weeks.index(end) : steps]
        fitted = pd.concat(ours("nodes", nodes, ["unique_id"], at).table for at in earlier)
        bases = {"ETS": ets(past, task), "ours": (as_peer(base), past.merge(as_peer(fitted)))}
        for name, (ahead, residuals) in bases.items():
            forecasts += reconciled(name, ahead, residuals, summing, tags)
    actual = nodes.rename(columns={"unique_id": "item_id", "ds": "timestamp"})
    return scores(pd.concat(forecasts).merge(actual, on=["item_id", "timestamp"]))


def ets(past: pd.DataFrame, task: Task) -> tuple[pd.DataFrame, pd.DataFrame]:
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    peer = StatsForecast([AutoETS(alias="base")], freq=task.freq)
    ahead = peer.forecast(df=past, h=task.horizon, level=INTERVALS, fitted=True)
    return ahead, peer.forecast_fitted_values()


def interval_columns(name: str) -> dict[str, str]:
    """For each of our quantile columns, the peers' name."""
    lows, highs = ([f"{name}-{side}-{width}" for width in INTERVALS] for side in ("lo", "hi"))
    return dict(zip(map(str, LEVELS), [*lows[::-1], name, *highs], strict=True))


def as_peer(table: pd.DataFrame) -> pd.DataFrame:
    """Means add up, so the peers reconcile those."""
    names = {"item_id": "unique_id", "timestamp": "ds"} | interval_columns("base")
    return table.assign(**{"0.5": table["mean"]}).rename(columns=names)[list(names.values())]


def reconciled(
    base: str, ahead: pd.DataFrame, fitted: pd.DataFrame, summing: pd.DataFrame, tags: dict
) -> list[pd.DataFrame]:
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import BottomUp, MinTrace

    tables = []
    for name, method in {"bottom-up": BottomUp(), "MinT": MinTrace("mint_shrink")}.items():
        for intervals in ("normality", "bootstrap"):
            table = HierarchicalReconciliation([method]).reconcile(
                Y_hat_df=ahead,
                Y_df=fitted[["unique_id", "ds", "y", "base"]],
                S_df=summing,
                tags=tags,
                level=INTERVALS,
                intervals_method=intervals,
            )
            column = min((each for each in table if each.startswith("base/")), key=len)
            names = {"item_id": "unique_id", "timestamp": "ds"} | interval_columns(column)
            table = table[list(names.values())].set_axis(list(names), axis=1)
            tables.append(table.assign(system=f"{name} of {base}, {intervals}"))
    return tables


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    """The WQL and the coverage, for the stores and for the chain."""
    levels = rows["item_id"].str.count("/").map({0: "chain", 1: "store"}).rename("level")
    found = {
        key: score(own["y"].to_numpy(), own[[*map(str, LEVELS)]].to_numpy(float).clip(0))
        for key, own in rows.groupby(["system", levels])
    }
    return pd.DataFrame(found).T.unstack()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=["speed", "hierarchy"])
    parser.add_argument("--series", type=int, default=10_000, help="for speed; a multiple of 50")
    runs.add_settings(parser)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    settings = runs.read_settings(args)
    table = speed(args.series, settings) if args.case == "speed" else hierarchy(settings)
    print(table.to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()

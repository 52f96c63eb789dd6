"""The systems that the suite scores. Each trains on a task's first past, and gives a forecaster."""

from collections.abc import Iterator
from contextlib import contextmanager
from statistics import NormalDist
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from .protocol import LEVELS, Array, Forecaster, Score, Task, Window
from .runs import check_pretrained

NAMES = ("auto", "seasonal_naive", "naive", "autogluon")


def run(system: str, task: Task, settings: dict[str, Any]) -> Score:
    if system == "auto":
        return task.evaluate(auto(task, **settings))
    if system == "autogluon":
        with autogluon(task, **settings) as forecaster:
            return task.evaluate(forecaster)
    season = {"seasonal_naive": task.season, "naive": 1}[system]
    return task.evaluate(seasonal_naive(season, task.horizon))


def auto(task: Task, **settings: Any) -> Forecaster:
    from gluonts_ptse import PTSEEstimator  # AutoGluon's environment lacks it

    estimator = PTSEEstimator.auto(task.freq, task.horizon, **settings)

    def dataset(past: pd.DataFrame, future: pd.DataFrame | None = None) -> list[dict[str, Any]]:
        covariates = pd.concat([past, future]).groupby("item_id")[task.known]
        entries = []
        for name, rows in past.groupby("item_id"):
            start = pd.Period(rows["timestamp"].iloc[0], estimator.freq)
            entries.append({"item_id": name, "start": start, "target": np.float32(rows["target"])})
            if task.known:
                entries[-1]["feat_dynamic_real"] = np.float32(covariates.get_group(name)).T
        return entries

    def forecast(window: Window) -> Array:
        made = predictor.predict(dataset(window.past, window.future))
        return np.vstack([np.column_stack([*map(each.quantile, LEVELS)]) for each in made])

    predictor = estimator.train(dataset(task.windows()[0].past))
    check_pretrained(predictor.leaderboard.index, settings)
    return forecast


def seasonal_naive(season: int, horizon: int) -> Forecaster:
    """A seasonal random walk, with normal prediction intervals.

    Its variance is the mean squared seasonal difference, times the seasons ahead. A missing value
    takes that of the season before. A series of one season or less gets the naive forecast.
    """
    normal = np.array([NormalDist().inv_cdf(level) for level in LEVELS])

    def of_series(past: pd.Series) -> Array:
        lag = season if past.diff(season).notna().any() else 1
        filled = past.groupby(np.arange(len(past)) % lag).ffill().ffill().bfill().to_numpy()
        seasons_ahead, position = np.divmod(np.arange(horizon), lag)
        variance = np.nan_to_num((past.diff(lag) ** 2).mean()) * (seasons_ahead + 1)
        return filled[-lag:][position, None] + np.sqrt(variance)[:, None] * normal

    return lambda window: np.vstack(
        [of_series(past) for _, past in window.past.groupby("item_id")["target"]]
    )


@contextmanager
def autogluon(task: Task, cap: float = 30) -> Iterator[Forecaster]:
    """AutoGluon-TimeSeries 1.6's best_quality, with two handicaps that any comparison must state.

    It lacks Toto and the fine-tuned small Chronos-2, and its two networks and its CatBoost get
    `cap` seconds each.
    """
    from autogluon.timeseries import TimeSeriesDataFrame, TimeSeriesPredictor

    models: dict[str, dict[str, Any]] = {"Chronos2": {}, "RecursiveTabular": {}}
    for name in ("SeasonalNaive", "AutoETS", "DynamicOptimizedTheta"):
        models[name] = {"n_jobs": 1}
    for name in ("DeepAR", "TemporalFusionTransformer", "DirectTabular"):
        models[name] = {"ag_args_fit": {"max_time_limit": cap}}
    models["Chronos2"]["model_path"] = "amazon/chronos-2"

    def forecast(window: Window) -> Array:
        known = TimeSeriesDataFrame(window.future) if task.known else None
        made = predictor.predict(TimeSeriesDataFrame(window.past), known_covariates=known)
        return made.sort_index()[[*map(str, LEVELS)]].to_numpy()

    with TemporaryDirectory() as folder:
        predictor = TimeSeriesPredictor(
            path=f"{folder}/predictor",
            freq=task.freq,
            prediction_length=task.horizon,
            known_covariates_names=task.known,
            quantile_levels=list(LEVELS),
            eval_metric="WQL",
            log_to_file=False,
            verbosity=1,
        )
        predictor.fit(
            TimeSeriesDataFrame(task.windows()[0].past),
            presets="best_quality",
            hyperparameters=models,
            time_limit=24 * 3600,  # never reached, but the caps apply only under a limit
        )
        if skipped := sorted(models.keys() - set(predictor.model_names())):
            raise RuntimeError(
                f"AutoGluon skipped {', '.join(skipped)}, so it is weaker than stated. Its caps "
                "are in wall time, so use an idle machine or raise --cap. MXNet must be absent."
            )
        yield forecast

"""AutoGluon's ensemblers, called through their public classes on a fold of a panel.

AutoGluon is no dependency of this project. Install autogluon.timeseries to run these.
"""

from __future__ import annotations

import tempfile
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gluonts_ptse.runtime.arrays import Array

if TYPE_CHECKING:  # the scripts one folder up know it as panels.protocol
    from protocol import Fold, Method

# The keys are those of reference.json.
ENSEMBLERS = {
    "autogluon_greedy": ("GreedyEnsemble", {}),
    "autogluon_per_item_greedy": ("PerItemGreedyEnsemble", {"n_jobs": 1}),
    "autogluon_linear_mq": ("LinearStackerEnsemble", {"weights_per": "mq"}),
    "autogluon_linear_mtq": ("LinearStackerEnsemble", {"weights_per": "mtq"}),
}


def is_installed() -> bool:
    return find_spec("autogluon") is not None and find_spec("autogluon.timeseries") is not None


def make_ensembler(name: str, fold: Fold, folder: str, **hyperparameters: Any) -> Any:
    """An unfitted ensembler, which may write into `folder`."""
    from autogluon.timeseries.models import ensemble

    class_name, defaults = ENSEMBLERS[name]
    return getattr(ensemble, class_name)(
        path=folder,
        freq="h",
        prediction_length=fold.target.shape[2],
        quantile_levels=fold.levels.tolist(),
        eval_metric="WQL",
        hyperparameters=defaults | hyperparameters,
    )


def fit_arguments(fold: Fold) -> tuple[dict[str, list[Any]], list[Any]]:
    """AutoGluon's `predictions_per_window` and `data_per_window`."""
    num_series, num_windows, num_steps = fold.target.shape
    values = np.concatenate([fold.history, fold.target.reshape(num_series, -1)], axis=1)
    windows = [_predictions(fold.forecasts[:, w], fold, w) for w in range(num_windows)]
    # WQL reads only the window itself, but AutoGluon wants some past before it.
    starts = fold.history.shape[1] + (np.arange(num_windows) - 1) * num_steps
    data = [
        _frame(values[:, start : start + 2 * num_steps, None], ["target"], (w - 1) * num_steps)
        for w, start in enumerate(starts)
    ]
    return {member: [window[member] for window in windows] for member in windows[0]}, data


def as_method(name: str) -> Method:
    """Fit an ensembler on a fold, and combine the block that follows."""

    def method(fold: Fold) -> Array:
        with tempfile.TemporaryDirectory() as folder:
            ensembler = make_ensembler(name, fold, folder).fit(*fit_arguments(fold))
        num_series, num_windows, num_steps = fold.next_target.shape
        columns = [str(level) for level in fold.levels]
        combined = []
        for window in range(num_windows):
            members = _predictions(fold.next_forecasts[:, window], fold, num_windows + window)
            frame = ensembler.predict({member: members[member] for member in ensembler.model_names})
            combined.append(frame[columns].to_numpy().reshape(num_series, num_steps, -1))
        return np.stack(combined, axis=1)

    return method


def _predictions(forecasts: Array, fold: Fold, window: int) -> dict[str, Any]:
    """One frame for each member of [series, step, member, level]. The median is its mean."""
    middle = len(fold.levels) // 2
    values = np.concatenate([forecasts[..., middle : middle + 1], forecasts], axis=-1)
    columns = ["mean", *map(str, fold.levels)]
    return {
        f"member_{member}": _frame(values[:, :, member], columns, window * forecasts.shape[1])
        for member in range(forecasts.shape[2])
    }


def _frame(values: Array, columns: list[str], first_step: int) -> Any:
    """[series, step, column] as a frame. The ensemblers ignore the calendar, so it is made up."""
    from autogluon.timeseries import TimeSeriesDataFrame

    start = pd.Timestamp("2000-01-01") + pd.Timedelta(hours=first_step)
    index = pd.MultiIndex.from_product(
        [range(len(values)), pd.date_range(start, periods=values.shape[1], freq="h")],
        names=["item_id", "timestamp"],
    )
    return TimeSeriesDataFrame(pd.DataFrame(values.reshape(len(index), -1), index, columns))

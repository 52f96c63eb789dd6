"""A folder of tasks, their test windows, and their scores. Needs only NumPy and pandas.

The folder's tasks.json describes each task:

    {"sales": {"freq": "D", "horizon": 14, "season": 7, "known": ["price"]}}

`season` and `known` are optional. sales.csv, or sales.csv.gz, then has the columns item_id,
timestamp, target and price, and a row for every step of a series. An empty target is missing.

Evaluation is by rolling origin, with no refit. The test windows tile the end of each series, so
series needn't end together. A system trains on the first window's past.
"""

import json
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SHARED = Path(os.environ.get("PTSE_SHARED", Path(__file__).resolve().parents[3] / "shared"))
NUM_WINDOWS = 4
LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
NOMINAL_COVERAGE = 0.8
KEYS = ["item_id", "timestamp"]
_SEASONS = {"D": 7, "B": 5, "W": 52, "M": 12, "Q": 4}

Array = NDArray[np.floating[Any]]


class Score(TypedDict):
    wql: float
    coverage: float


@dataclass(frozen=True)
class Window:
    """All that one forecast may see. `future` has the steps to forecast, with no target."""

    past: pd.DataFrame
    future: pd.DataFrame


# Gives a window's quantiles [row of its future, level]. It gets the windows in order.
Forecaster = Callable[[Window], Array]


@dataclass(frozen=True)
class Task:
    """`table` is sorted by series and time."""

    name: str
    freq: str
    horizon: int
    season: int
    known: list[str]
    table: pd.DataFrame

    def window_numbers(self) -> pd.Series:
        """Each row's test window, from 0. Negative before the first."""
        steps_left = self.table.groupby("item_id").cumcount(ascending=False)
        return NUM_WINDOWS - 1 - steps_left // self.horizon

    def windows(self) -> list[Window]:
        numbers, inputs = self.window_numbers(), self.table.drop(columns="target")
        return [Window(self.table[numbers < n], inputs[numbers == n]) for n in range(NUM_WINDOWS)]

    def evaluate(self, forecaster: Forecaster) -> Score:
        windows = self.windows()
        actual = [self.table.loc[window.future.index, "target"] for window in windows]
        return score(np.concatenate(actual), np.concatenate([*map(forecaster, windows)]))


def score(actual: Array, quantiles: Array) -> Score:
    """Score quantiles [row, level] on the rows that have an actual value.

    wql       the weighted quantile loss: GluonTS's mean_wQuantileLoss, over all rows together
    coverage  of the 80% prediction interval. Counts often equal one of its ends, so the open and
              the closed interval bracket the coverage. This is the point nearest 80% between them.
    """
    if quantiles.shape != (len(actual), len(LEVELS)):
        raise ValueError(f"Expected {len(actual)} rows of deciles; got shape {quantiles.shape}.")
    observed = ~np.isnan(actual)
    residuals = actual[observed, None] - quantiles[observed].astype(float)
    if not np.isfinite(residuals).all():
        raise ValueError("A step that has an actual value has no finite forecast.")
    pinball = residuals * (np.array(LEVELS) - (residuals < 0))
    margin = np.minimum(residuals[:, 0], -residuals[:, -1])  # to the nearer end; negative outside
    return Score(
        wql=float(2 * pinball.mean() / np.abs(actual[observed]).mean()),
        coverage=float(np.median([(margin > 0).mean(), NOMINAL_COVERAGE, (margin >= 0).mean()])),
    )


def read_tasks(folder: Path, names: Sequence[str] = ()) -> list[Task]:
    """The named tasks, or all. Raises a ValueError that names the file at fault."""
    index = folder / "tasks.json"
    described = read_by_task(index)
    if unknown := [name for name in names if name not in described]:
        raise ValueError(f"{index} has no task {unknown[0]!r}. It has {', '.join(described)}.")
    return [_read_task(index, name, described[name]) for name in dict.fromkeys(names or described)]


def shared_tasks(*names: str) -> list[Task]:
    """Tasks of the suite in PTSE_SHARED. Exits with advice if it isn't there."""
    if not (SHARED / "suite").is_dir():
        sys.exit(f"This needs {SHARED / 'suite'}. Set PTSE_SHARED to the folder of shared data.")
    return read_tasks(SHARED / "suite", names)


def read_reference(path: Path) -> dict[str, float]:
    """Each task's WQL, from {"sales": {"wql": 0.12}}. The key may be "risk", as in our tables."""
    losses = {name: x.get("wql", x.get("risk")) for name, x in read_by_task(path).items()}
    for name, loss in losses.items():
        if not isinstance(loss, int | float) or not 0 < loss < np.inf:
            raise ValueError(f"{path}: {name} needs a positive number for its wql.")
    return losses


def read_by_task(path: Path) -> dict[str, dict[str, Any]]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise ValueError(f"Can't read {path}: {error}") from error
    if not isinstance(content, dict) or {type(each) for each in content.values()} != {dict}:
        raise ValueError(f"{path} must map each task's name to a JSON object.")
    return content


def _read_task(index: Path, name: str, described: dict[str, Any]) -> Task:
    freq, horizon, known = described.get("freq"), described.get("horizon"), described.get("known")
    try:
        offset = pd.tseries.frequencies.to_offset(freq if isinstance(freq, str) else "?")
    except ValueError:
        raise ValueError(f"{index}: {name} needs a pandas freq; got {freq!r}.") from None
    season = described.get("season") or _usual_season(offset)
    for key, value in {"horizon": horizon, "season": season}.items():
        if type(value) is not int or value < 1:
            raise ValueError(f"{index}: {name} needs a positive whole {key}; got {value!r}.")
    known = known or []
    if not isinstance(known, list) or any(each in (*KEYS, "target") for each in known):
        raise ValueError(f"{index}: {name}'s known must be a list of covariates; got {known!r}.")
    files = [index.parent / f"{name}{suffix}" for suffix in (".csv", ".csv.gz")]
    if len(found := [each for each in files if each.is_file()]) != 1:
        raise ValueError(f"{index}: {name} needs exactly one of {name}.csv and {name}.csv.gz.")
    try:
        task = Task(name, freq, horizon, season, known, _read_table(found[0], known))
        _check_series(task)
    except (OSError, EOFError, ValueError) as error:
        raise ValueError(f"{found[0]}: {error}") from error
    return task


def _usual_season(offset: pd.DateOffset) -> int:
    if isinstance(offset, pd.offsets.Tick) and offset.name != "D":
        return max(pd.Timedelta("1D") // pd.Timedelta(offset), 1)
    unit = offset.name if offset.name == "B" else offset.name.removeprefix("B")[0]
    return max(_SEASONS.get(unit, 1) // offset.n, 1)


def _read_table(path: Path, known: list[str]) -> pd.DataFrame:
    cells, numbers = pd.read_csv(path, dtype=str, na_filter=False), ["target", *known]
    if absent := [each for each in (*KEYS, *numbers) if each not in cells]:
        raise ValueError(f"there is no column {absent[0]!r}.")
    table = cells[KEYS].assign(timestamp=pd.to_datetime(cells["timestamp"], format="ISO8601"))
    for column in numbers:
        table[column] = pd.to_numeric(cells[column], errors="coerce").astype(float)
        if len(bad := cells[column][~np.isfinite(table[column]) & (cells[column] != "")]):
            raise ValueError(f"{column} holds {bad.iloc[0]!r}, which is not a finite number.")
    return table.sort_values(KEYS, ignore_index=True)


def _check_series(task: Task) -> None:
    for name, times in task.table.groupby("item_id")["timestamp"]:
        regular = pd.date_range(times.iloc[0], periods=len(times), freq=task.freq)
        if not regular.equals(pd.DatetimeIndex(times)):
            raise ValueError(
                f"series {name!r} doesn't have exactly one row for each step of {task.freq!r}. "
                "Give a missing value a row with an empty target."
            )
    is_test, target = task.window_numbers() >= 0, task.table["target"]
    has_history = (target.notna() & ~is_test).groupby(task.table["item_id"]).any()
    if not has_history.all():
        raise ValueError(
            f"series {has_history.idxmin()!r} has no value before its {NUM_WINDOWS} test windows "
            f"of {task.horizon} steps."
        )
    if not target[is_test].abs().sum():
        raise ValueError("the test windows hold no value but zero, so the WQL is undefined.")

"""The ensemble's settings, checked once for the estimator and the backtest alike."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from gluonts.dataset import DataEntry

from ..combiners import Combiner, get_combiner
from ..combiners.panel import check_levels
from ..members.entries import check_entries, has_values, without_last
from ..members.registry import Choice, Members, build_members, choose_members, common_lead_time
from ..members.rolling import Horizon
from ..members.task import Task, cardinalities
from ..members.training import Outcome, train_members
from ..runtime.calendars import period_frequency
from ..runtime.workers import Workers

logger = logging.getLogger(__name__)

LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
EPOCHS = 20
BATCHES_PER_EPOCH = 50
# One series' calibration forecasts: 80 MB a member.
MAX_CALIBRATION_VALUES = 10_000_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that decides the members' forecasts."""

    choices: dict[str, Choice]
    task: Task
    horizon: Horizon
    num_windows: int
    holdout: bool
    time_limit: float | None

    def entries(self, dataset: Iterable[DataEntry]) -> list[DataEntry]:
        return checked_entries(dataset, self.task.freq)

    def training_entries(self, entries: list[DataEntry]) -> list[DataEntry]:
        """What the members may learn from."""
        hidden = self.num_windows * self.horizon.prediction_length if self.holdout else 0
        seen = [without_last(entry, hidden) for entry in entries]
        seen = [entry for entry in seen if has_values(entry["target"])]
        if not seen:
            raise ValueError(
                f"holdout keeps the last {hidden} steps from the members, which leaves them no "
                "data. Lower num_windows, or turn holdout off."
            )
        return seen

    def train(
        self,
        names: Iterable[str],
        entries: list[DataEntry],
        workers: Workers,
        validation: list[DataEntry] | None = None,
    ) -> Iterator[Outcome]:
        """Train the named members on the `training_entries` among these."""
        seen = self.training_entries(entries)
        choices = {name: self.choices[name] for name in names}
        return train_members(
            build_members(choices, self.task, seen, cardinalities(entries)),
            seen,
            seed=self.horizon.seed,
            workers=workers,
            time_limit=self.time_limit,
            validation=validation,
        )


def make_settings(
    *,
    freq: str,
    prediction_length: int,
    members: Members,
    quantile_levels: Sequence[float],
    num_windows: int,
    holdout: bool,
    seed: int,
    context_length: int | None,
    epochs: int | None,
    num_batches_per_epoch: int | None,
    time_limit: float | None,
) -> Settings:
    """Check a user's values, naming the first that is wrong."""
    prediction_length = whole_number("prediction_length", prediction_length)
    num_windows = whole_number("num_windows", num_windows)
    levels = tuple(check_levels(quantile_levels).tolist())
    if num_windows * prediction_length * len(levels) > MAX_CALIBRATION_VALUES:
        raise ValueError(
            "num_windows times prediction_length times the number of levels exceeds the limit "
            f"of {MAX_CALIBRATION_VALUES:,}. Lower one of them."
        )
    if not isinstance(holdout, bool):
        raise TypeError(f"holdout must be True or False; got {holdout!r}.")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < 1e9):
        raise ValueError(f"time_limit must be a positive number of seconds; got {time_limit!r}.")
    choices = choose_members(members)
    budget = {
        name: whole_number(name, value)
        for name, value in (
            ("context_length", context_length),
            ("epochs", epochs),
            ("num_batches_per_epoch", num_batches_per_epoch),
        )
        if value is not None
    }
    if budget and not any(isinstance(choice, str) for choice in choices.values()):
        raise ValueError(
            f"{' and '.join(budget)} can only shape a preset's members, and there are none. "
            "Set that on your own estimators instead."
        )
    return Settings(
        choices=choices,
        task=Task(
            freq=period_frequency(freq),
            prediction_length=prediction_length,
            levels=levels,
            context_length=budget.get("context_length"),
            epochs=budget.get("epochs", EPOCHS),
            num_batches_per_epoch=budget.get("num_batches_per_epoch", BATCHES_PER_EPOCH),
        ),
        horizon=Horizon(
            prediction_length=prediction_length,
            lead_time=common_lead_time(choices, prediction_length),
            levels=levels,
            seed=whole_number("seed", seed, minimum=0),
        ),
        num_windows=num_windows,
        holdout=holdout,
        time_limit=time_limit,
    )


def checked_entries(dataset: Iterable[DataEntry], freq: str) -> list[DataEntry]:
    """A dataset to learn from, read once."""
    entries = list(check_entries(dataset, freq))
    if not any(has_values(entry["target"]) for entry in entries):
        raise ValueError("The dataset is empty. Give at least one series with observed values.")
    return entries


def checked_combiner(combiner: str | Combiner, settings: Settings) -> Combiner:
    if not isinstance(combiner, Combiner):
        combiner = get_combiner(combiner)
    combiner.check_installed()
    steps, needed = settings.horizon.prediction_length, getattr(combiner, "min_targets", 0)
    if settings.num_windows * steps < needed:
        logger.warning(
            "%s needs %d calibration values to weight each series on its own, so all series will "
            "share their weights. Raise num_windows (--num-windows) to %d or more.",
            *(combiner.name, needed, -(-needed // steps)),
        )
    return combiner


def checked_jobs(n_jobs: int | None) -> int | None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of workers, or -1 for all cores; got {n_jobs!r}."
        )
    return n_jobs


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number, {minimum} or more; got {value!r}.")
    return int(value)

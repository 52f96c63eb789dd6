"""Members' forecasts for many series and windows, as one array.

A member sees the series in its family's batches, one window at a time, and each batch is seeded
afresh. So no forecast depends on how the work is shared out, nor, through the random numbers, on
a later window.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, product
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry
from numpy.typing import NDArray

from ..diagnostics.notices import Notice, Notices
from ..runtime.progress import progress_bar
from ..runtime.workers import Broadcast, Workers
from .covariates import without_indicators
from .entries import cut, has_values, in_single_precision
from .families.base import QuantilePredictor
from .isolation import isolated, seed_everything
from .member import Member, MemberWarning, describe_error
from .quantiles import missing_levels, to_array
from .registry import family_of, is_network

_TASKS_PER_WORKER = 8


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """What every member is asked for."""

    prediction_length: int
    lead_time: int
    levels: tuple[float, ...]
    seed: int

    @property
    def steps_ahead(self) -> int:
        """From the last value to the end of the forecast."""
        return self.lead_time + self.prediction_length

    def hidden_steps(self, num_windows: int) -> int:
        """How many final steps of a series the first of its last windows doesn't see."""
        return num_windows and num_windows * self.prediction_length + self.lead_time

    def rolling_origins(self, num_windows: int) -> list[int]:
        """For each of a series' last windows, oldest first: how many final steps stay unseen."""
        return [self.hidden_steps(n) for n in range(num_windows, 0, -1)]


@dataclass
class Failures:
    """On which series one member's forecasts failed and why, and which levels it lacks."""

    failed: list[str] = field(default_factory=list)
    reason: str = ""
    guessed_levels: list[float] = field(default_factory=list)

    def add(self, other: "Failures") -> None:
        self.failed += other.failed
        self.reason = self.reason or other.reason
        self.guessed_levels = self.guessed_levels or other.guessed_levels


class Forecaster:
    """Trained members on some workers. It remembers their failures until asked to report."""

    def __init__(self, members: list[Member], horizon: Horizon, workers: Workers) -> None:
        self.horizon = horizon
        # A multiple of every member's own.
        self.batch_size = max(family_of(member.model).batch_size for member in members)
        self.failures = {member.name: Failures() for member in members}
        self.seconds = dict.fromkeys(self.failures, 0.0)
        self.workers = workers
        self._members = workers.send({member.name: member for member in members})
        self._reported: Notices = {}

    def forecast(
        self, entries: Sequence[DataEntry | None], origins: list[int]
    ) -> NDArray[np.float64]:
        """[series, window, step, member, level + 1], where the last "level" is the mean.

        Window w hides the last `origins[w]` steps of each series. The result is NaN where a member
        fails, where no value comes before the window, and for an entry that is None.
        """
        values, failures = self.roll(list(self.failures), entries, origins)
        for name, new in failures.items():
            self.failures[name].add(new)
        return values

    def roll(
        self, names: list[str], entries: Sequence[DataEntry | None], origins: list[int]
    ) -> tuple[NDArray[np.float64], dict[str, Failures]]:
        """`forecast` for some members, with the failures of this call."""
        steps, columns = self.horizon.prediction_length, len(self.horizon.levels) + 1
        values = np.full((len(entries), len(origins), steps, len(names), columns), np.nan)
        failures = {name: Failures() for name in names}
        pieces = [
            (at, rows, windows)
            for at in range(len(names))
            for rows, windows in self._pieces(len(entries), len(origins))
            if any(entries[rows])
        ]
        tasks = [
            (self._members, names[at], entries[rows], origins[windows], self.horizon)
            for at, rows, windows in pieces
        ]
        results = self.workers.map(_forecast_piece, tasks)
        with progress_bar("Forecasting", len(tasks), "batches") as bar:
            for (at, rows, windows), (piece, new, seconds) in zip(pieces, results, strict=True):
                values[rows, windows, :, at] = piece
                failures[names[at]].add(new)
                self.seconds[names[at]] += seconds
                bar.update()
        return values, failures

    def warn(self, *, final: bool = True) -> None:
        """Warn of each new kind of failure. A final call also brings the counts up to date."""
        for name, failures in self.failures.items():
            for notice in _failure_notices(name, failures):
                earlier = self._reported.get(notice.key)
                if earlier is None or (final and earlier != notice):
                    self._reported[notice.key] = notice
                    notice.send()

    def explain_failures(self) -> str:
        """Each member that has failed so far, with its first reason."""
        return "; ".join(
            f"{name!r} ({failures.reason})"
            for name, failures in self.failures.items()
            if failures.failed
        )

    def _pieces(self, num_series: int, num_windows: int) -> Iterator[tuple[slice, slice]]:
        """(series, windows): large enough to be cheap, and enough to keep workers busy."""
        wanted = _TASKS_PER_WORKER * self.workers.count
        size = self.batch_size * max(num_series // (self.batch_size * wanted), 1)
        rows = [slice(start, start + size) for start in range(0, num_series, size)]
        windows = [slice(None)]
        if len(rows) < wanted and not self.workers.in_process:
            windows = [slice(window, window + 1) for window in range(num_windows)]
        return product(rows, windows)


def forecast_here(
    member: Member, entries: list[DataEntry], horizon: Horizon
) -> NDArray[np.float64]:
    """[series, 1, step, level + 1] for each entry's last window, NaN where the member fails."""
    members = Broadcast("", content={member.name: member})
    return _forecast_piece(members, member.name, entries, horizon.rolling_origins(1), horizon)[0]


def _failure_notices(name: str, failures: Failures) -> Iterator[Notice]:
    if failures.guessed_levels:
        kind = (
            "The member {!r} doesn't forecast the levels {}, so they are estimated from its "
            "others. A mean or a single level stands for all of them. Build it with the ensemble's "
            "quantile levels."
        )
        yield Notice(kind, (name, failures.guessed_levels), channel=MemberWarning)
    if failures.failed:
        kind = "The member {!r} is left out of {count} series, in the windows where it failed ({})."
        yield Notice(
            kind, (name, failures.reason), count=len(set(failures.failed)), channel=MemberWarning
        )


def _identity(entry: DataEntry) -> str:
    """The same for all the windows of a series: its name, or else how it begins."""
    name = entry.get("item_id")
    return repr((entry["start"].ordinal, entry["target"][:8].tolist()) if name is None else name)


def _forecast_piece(
    members: Broadcast[dict[str, Member]],
    name: str,
    entries: Sequence[DataEntry | None],
    origins: list[int],
    horizon: Horizon,
) -> tuple[NDArray[np.float64], Failures, float]:
    """One member's [series, window, step, level + 1], its failures and its seconds."""
    member, started = members.open()[name], time.monotonic()
    shape = (len(entries), len(origins), horizon.prediction_length, len(horizon.levels) + 1)
    values = np.full(shape, np.nan)
    failures = Failures()
    size = family_of(member.model).batch_size
    with isolated(member.model, training=False):
        for start, (window, hidden) in product(range(0, len(entries), size), enumerate(origins)):
            inputs = {
                row: cut(entry, length, horizon.steps_ahead)
                for row, entry in enumerate(entries[start : start + size], start)
                if entry is not None
                and (length := len(entry["target"]) - hidden) > 0
                and has_values(entry["target"][:length])
            }
            if inputs:
                batch = list(inputs.values())
                values[list(inputs), window] = _forecast_batch(member, batch, horizon, failures)
    return values, failures, time.monotonic() - started


def _forecast_batch(
    member: Member, inputs: list[DataEntry], horizon: Horizon, failures: Failures
) -> NDArray[np.float64]:
    """[input, step, level + 1], NaN for the inputs that the member fails on."""
    shape = (len(inputs), horizon.prediction_length, len(horizon.levels) + 1)
    seed = member.seed(horizon.seed)
    inputs = [without_indicators(entry) for entry in inputs] if member.is_own else inputs
    if is_network(member.model):
        inputs = [in_single_precision(entry) for entry in inputs]
    try:
        values, guessed = _predict(member.model, inputs, seed, horizon.levels)
        if values.shape[1] == horizon.steps_ahead:  # it forecasts the lead time too
            values = values[:, horizon.lead_time :]
        if values.shape != shape:
            raise ValueError(
                f"it gave {len(values)} forecast(s) of {values.shape[1]} steps, "
                f"not {shape[0]} of {shape[1]}"
            )
    except Exception as error:
        if len(inputs) > 1:  # find the series at fault, and spare the others
            return np.vstack(
                [_forecast_batch(member, [each], horizon, failures) for each in inputs]
            )
        failures.add(Failures([_identity(inputs[0])], describe_error(error)))
        return np.full(shape, np.nan)
    broken = ~np.isfinite(values).all(axis=(1, 2))
    values[broken] = np.nan
    reason = "it gave NaN or infinity" if broken.any() else ""
    failures.add(Failures([*map(_identity, compress(inputs, broken))], reason, guessed))
    return values


def _predict(
    model: Any, inputs: list[DataEntry], seed: int, levels: tuple[float, ...]
) -> tuple[NDArray[np.float64], list[float]]:
    """[input, step, level + 1], and the levels that had to be guessed."""
    # GluonTS's forecast objects would cost more than our quick members do. Those draw nothing.
    is_ours = isinstance(model, QuantilePredictor) and model.__module__.startswith(__package__)
    if is_ours and tuple(model.quantile_levels) == levels and len(inputs) <= model.batch_size:
        return model.predict_array(inputs), []
    seed_everything(seed + len(inputs[0]["target"]), model)
    forecasts = list(model.predict(_Reseeding(inputs, seed)))
    return to_array(forecasts, levels), missing_levels(forecasts[0], levels)


@dataclass
class _Reseeding:
    """Inputs that reseed NumPy as each is read, so a local member ignores a series' neighbours."""

    inputs: list[DataEntry]
    seed: int

    def __len__(self) -> int:
        return len(self.inputs)

    def __iter__(self) -> Iterator[DataEntry]:
        for entry in self.inputs:
            np.random.seed(self.seed + len(entry["target"]))
            # A copy: some of GluonTS's imputations write into the target.
            copy = {**entry, "target": entry["target"].copy()}
            if not isinstance(entry.get("item_id"), str | int | None):
                copy["item_id"] = str(entry["item_id"])  # GluonTS's forecasts refuse other types
            yield copy

"""The protocol behind every combiner.

A fit has two parts. The shared part is learned once, from a bounded sample of the series. Each
series' own part then depends on that series and the shared part alone. So series can be fitted
in chunks, on any worker, or long after the others, and always with the same result.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Array
from .panel import Panel, make_panel, tidy_forecasts

# Numeric arrays only, so that a fit can be saved without pickle.
State = dict[str, Array]

MAX_SHARED_SERIES = 1024


@dataclass(frozen=True, kw_only=True)
class Combiner(ABC):
    """A way to combine quantile forecasts. Its fields are its settings.

    A subclass is a frozen dataclass that sets `name`, and defines `fit_series` and `combine`.

    needs_same_horizon      whether it can combine only as many steps as it was fitted on
    needs_disjoint_windows  whether windows that overlap in time would mislead its fit
    rounds_counts           whether an ensemble rounds its quantiles for a series of whole numbers
    fits_each_series        False if all series share one fit, so that a new one needs no windows
    """

    name: ClassVar[str]
    needs_same_horizon: ClassVar[bool] = False
    needs_disjoint_windows: ClassVar[bool] = False
    rounds_counts: ClassVar[bool] = False
    fits_each_series: ClassVar[bool] = True

    @property
    def __init_passed_kwargs__(self) -> dict[str, object]:
        """What GluonTS's serde writes, for an estimator that holds this combiner."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.init}

    def fit(
        self,
        target: ArrayLike,
        forecasts: ArrayLike,
        levels: ArrayLike,
        history: ArrayLike | None = None,
    ) -> "FittedCombiner":
        """Learn from past forecasts.

        target     [series, window, step], NaN where missing
        forecasts  [series, window, step, member, level], NaN where a member failed
        levels     [level], increasing
        history    [series, time], what came before the first window
        """
        panel = make_panel(target, forecasts, levels, history)
        return self.start(panel).for_panel(panel)

    def start(self, panel: Panel) -> "FittedCombiner":
        """A fit with its shared part, learned from a sample of the panel, and no series yet."""
        sample = panel.take(np.sort(sampling_order(len(panel))[:MAX_SHARED_SERIES]))
        _, _, num_steps, num_members, _ = sample.forecasts.shape
        return self.fitted_type()(
            combiner=self,
            levels=sample.levels,
            num_steps=num_steps,
            num_members=num_members,
            shared=self.fit_shared(sample),
            series={},
        )

    def fitted_type(self) -> "type[FittedCombiner]":
        """Combiners with diagnostics of their own return a subclass."""
        return FittedCombiner

    def check_installed(self) -> None:  # noqa: B027
        """Raise if an extra is missing, so that nobody finds out after training."""

    def given(self, weights: Array, shared: State, ties: Array | None = None) -> "Combiner":
        """This combiner, told what is believed of the members before it sees their forecasts.

        `weights` is [member], and `shared` an earlier fit's or empty. `ties` [member] has equal
        numbers for members that should keep their proportions. Most combiners ignore all three.
        """
        return self

    def fit_shared(self, sample: Panel) -> State:
        """What all series have in common."""
        return {}

    @abstractmethod
    def fit_series(self, panel: Panel, shared: State) -> State:
        """Arrays [series, ...], among them "weights" [series, member, level].

        Their other axes and dtypes must not depend on the data or on the number of windows.
        A series with few or no targets, or no forecasts at all, leans on `shared`. A boolean
        "pooled" [series] may mark the series that rely on it entirely.
        """

    @abstractmethod
    def combine(self, forecasts: Array, levels: Array, shared: State, series: State) -> Array:
        """Tidy [series, window, step, member, level] into [series, window, step, level].

        Members that are NaN are left out. Where none with any weight is left, NaN will do. No
        window may read another: later forecasts know the earlier windows' targets.
        """


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedCombiner:
    """A combiner, with what it learned across some series (`shared`) and about each (`series`)."""

    combiner: Combiner
    levels: Array
    num_steps: int
    num_members: int
    shared: State = field(repr=False)
    series: State = field(repr=False)

    @property
    def weights(self) -> Array:
        """[series, member, level], summing to 1 over the members."""
        return self.series["weights"].astype(np.float64)

    def combine(self, forecasts: ArrayLike) -> Array:
        """Turn [series, window, step, member, level] into [series, window, step, level].

        The series are those of the fit, in the same order. The result never crosses, and is NaN
        only where every member is.
        """
        tidy = self.tidy(forecasts)
        combined = self.combiner.combine(tidy, self.levels, self.shared, self.series)
        unserved = np.isnan(combined)
        if unserved.any():
            combined = np.where(unserved, weighted_mean(tidy, np.ones(1)), combined)
        return np.sort(combined, axis=-1)

    def for_series(
        self, target: ArrayLike, forecasts: ArrayLike, history: ArrayLike | None = None
    ) -> "FittedCombiner":
        """A fit for other series, which reuses what was learned across the original ones.

        The shapes are those of `Combiner.fit`. For a series with no past, pass NaN targets.
        """
        panel = make_panel(target, forecasts, self.levels, history)
        self._check_members_and_steps(panel.forecasts)
        return self.for_panel(panel)

    def for_panel(self, panel: Panel) -> "FittedCombiner":
        """`for_series`, for arrays that are already checked."""
        return replace(self, series=self.combiner.fit_series(panel, self.shared))

    def take(self, rows: Array | slice) -> "FittedCombiner":
        """The fit of some of the series."""
        return replace(self, series={key: value[rows] for key, value in self.series.items()})

    def later(self, steps: Array, floors: Array) -> "FittedCombiner":
        """The fit for series that have moved on. Most fits hold nothing that goes stale.

        steps   [series]: how much further into the day, week or year the windows now begin
        floors  [series]: zero, or minus infinity for a series that has been negative by now
        """
        return self

    def mean(self, forecasts: Array, member_means: Array, combined: Array) -> Array:
        """The ensemble's mean, [series, window, step].

        The members' weighted means [series, window, step, member], moved by as much as the
        combiner moved the most central quantile away from the members' weighted one.
        """
        central = int(np.argmin(np.abs(self.levels - 0.5)))
        centres = tidy_forecasts(forecasts, len(self.levels))[..., central]
        # The floor keeps members in play where all those with any weight have failed.
        weights = self.weights[:, None, None, :, central, None] + 1e-300
        mean = combined[..., central] + weighted_mean(
            (member_means - centres)[..., None], weights
        ).squeeze(-1)
        never_negative = ~(member_means < 0).any(axis=-1) & (combined[..., 0] >= 0)
        return np.where(never_negative, np.maximum(mean, 0), mean)

    def tidy(self, forecasts: ArrayLike) -> Array:
        """The forecasts as `Panel` describes them, if they match this fit."""
        tidy = tidy_forecasts(forecasts, len(self.levels))
        if len(tidy) != len(self.series["weights"]):
            raise ValueError(
                f"The fit has {len(self.series['weights'])} series, but the forecasts have "
                f"{len(tidy)}. Give the same series in the same order, or call for_series first."
            )
        self._check_members_and_steps(tidy)
        return tidy

    def _check_members_and_steps(self, forecasts: Array) -> None:
        _, _, num_steps, num_members, _ = forecasts.shape
        if num_members != self.num_members:
            raise ValueError(
                f"The fit has {self.num_members} members, but the forecasts have {num_members}. "
                "Give the same members in the same order, with NaN for one that is absent."
            )
        if self.combiner.needs_same_horizon and num_steps != self.num_steps:
            raise ValueError(
                f"{self.combiner.name} was fitted on {self.num_steps} steps a window, but the "
                f"forecasts have {num_steps}. Fit it on the horizon that it will combine."
            )


def sampling_order(num_series: int) -> Array:
    """An order of the series whose first `MAX_SHARED_SERIES` are a fair, repeatable sample."""
    if num_series <= MAX_SHARED_SERIES:
        return np.arange(num_series)
    return np.random.default_rng(0).permutation(num_series)


def weighted_mean(forecasts: Array, weights: Array) -> Array:
    """Average [..., member, level] over the members that aren't NaN. `weights` broadcasts."""
    present = ~np.isnan(forecasts)
    usable = np.where(present, weights, 0.0)
    with np.errstate(invalid="ignore"):
        shares = usable / usable.sum(axis=-2, keepdims=True)
    return (np.where(present, forecasts, 0.0) * shares).sum(axis=-2)


def equal_weights(panel: Panel) -> Array:
    """[series, member, level]: equal among the members that forecast each series, or among all."""
    present = ~np.isnan(panel.forecasts[:, :, 0]).all(axis=1)
    present |= ~present.any(axis=1, keepdims=True)
    return present / present.sum(axis=1, keepdims=True)

"""What a fitted pTSE can say beyond its forecast: its distribution, posterior and diagnostics."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...hmm.chain import forward_backward
from ...hmm.emission import Emission
from ...runtime.arrays import Array
from ..base import FittedCombiner, weighted_mean
from ..panel import as_numbers, make_panel

# Stands in for a bandwidth of zero, which belongs to members that were never wrong.
_MIN_BANDWIDTH = 1e-150


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnostics:
    """How the fit went for one series and level.

    weights               π*, [member]
    initial               π, [member]
    transition            A, [from member, to member]
    bandwidths            [member], NaN for a member that was never seen
    log_likelihoods       [iteration]
    stop_reason           "tolerance", or "max_iterations" if the iterations ran out
    negative_constraints  [member], the emission updates in which W1 or W2 was not positive
    singular_constraints  [member], those in which all the weight lay on one side of zero
    pooled                whether this is the pooled fit, whose residuals are scale-free
    """

    weights: Array
    initial: Array
    transition: Array
    bandwidths: Array
    log_likelihoods: Array
    stop_reason: Literal["tolerance", "max_iterations"]
    negative_constraints: Array
    singular_constraints: Array
    pooled: bool


class FittedPTSE(FittedCombiner):
    """A fitted pTSE. Each level has its own HMM, and so its own ensemble distribution."""

    def pdf(self, values: ArrayLike, forecasts: ArrayLike) -> Array:
        """The ensemble's density, [..., series, window, step, level].

        values     [..., series, window, step], or anything that broadcasts to it
        forecasts  [series, window, step, member, level]
        """
        emission, residuals = self._emission_and_residuals(values, self.tidy(forecasts))
        with np.errstate(invalid="ignore"):
            return self._mix(np.exp(emission.log_pdf(residuals)))

    def cdf(self, values: ArrayLike, forecasts: ArrayLike) -> Array:
        """The ensemble's distribution function. The shapes are those of `pdf`."""
        emission, residuals = self._emission_and_residuals(values, self.tidy(forecasts))
        return self._mix(emission.cdf(residuals))

    def state_probabilities(self, target: ArrayLike, forecasts: ArrayLike) -> Array:
        """The posterior γ that each member was the best, [series, window, step, member, level].

        `target` is [series, window, step]. The windows are read as one sequence, and each step's
        posterior draws on all of it, later targets included.
        """
        panel = make_panel(target, self.tidy(forecasts), self.levels)
        emission, residuals = self._emission_and_residuals(panel.target, panel.forecasts)
        in_play = self.weights[:, None, None] > 0
        usable = in_play & ~np.isnan(residuals)
        log_densities = np.where(usable, emission.log_pdf(np.nan_to_num(residuals)), -np.inf)
        uninformative = ~usable.any(axis=-2, keepdims=True)
        log_densities[uninformative & in_play] = 0.0
        likelihoods = np.exp(log_densities - log_densities.max(axis=-2, keepdims=True))

        num_series, _, _, num_members, num_levels = shape = likelihoods.shape
        posterior = forward_backward(
            self.series["initial"].astype(np.float64),
            self.series["transition"].astype(np.float64),
            np.moveaxis(likelihoods.reshape(num_series, -1, num_members, num_levels), -1, 1),
        )
        return np.moveaxis(posterior.states, 1, -1).reshape(shape)

    def diagnostics(self, series: int, level: float) -> Diagnostics:
        """The fit for the series at that position, at one of the quantile levels."""
        state = self.series
        num_series = len(state["weights"])
        if not isinstance(series, Integral) or not -num_series <= series < num_series:
            raise IndexError(
                f"There is no series {series!r}. Give a position from 0 to {num_series - 1}."
            )
        matches = np.flatnonzero(np.isclose(self.levels, as_numbers(level, "level").item()))
        if not len(matches):
            raise ValueError(f"The fit has no level {level!r}. Give one of {self.levels.tolist()}.")
        by_level, by_member = (int(series), matches[0]), (int(series), slice(None), matches[0])
        weights = state["weights"][by_member].copy()
        history = state["log_likelihoods"][by_level].astype(np.float64)
        negative, singular = state["fallbacks"][by_member].astype(int).T
        return Diagnostics(
            weights=weights,
            initial=state["initial"][by_level].astype(np.float64),
            transition=state["transition"][by_level].astype(np.float64),
            bandwidths=np.where(weights > 0, state["bandwidths"][by_member], np.nan),
            log_likelihoods=history[~np.isnan(history)],
            stop_reason="tolerance" if state["converged"][by_level] else "max_iterations",
            negative_constraints=negative,
            singular_constraints=singular,
            pooled=bool(state["pooled"][int(series)]),
        )

    def _emission_and_residuals(
        self, values: ArrayLike, forecasts: Array
    ) -> tuple[Emission, Array]:
        points = as_numbers(values, "values")
        try:
            residuals = points[..., None, None] - forecasts
        except ValueError:
            residuals = None
        if residuals is None or residuals.shape[-5:] != forecasts.shape:
            raise ValueError(
                f"values has shape {points.shape}, but must broadcast to "
                f"[..., series, window, step] = {forecasts.shape[:3]}."
            )
        state = {key: value[:, None, None] for key, value in self.series.items() if value.ndim > 1}
        units = window_units(forecasts, self.series["pooled"])[..., None, None, None]
        bandwidths = np.maximum(state["bandwidths"] * units, _MIN_BANDWIDTH)[..., None]
        emission = Emission(
            state["centres"] * bandwidths,
            state["widths"] * bandwidths,
            state["masses"].astype(np.float64),
            self.levels,
        )
        return emission, residuals

    def _mix(self, by_member: Array) -> Array:
        # The floor keeps members in play where all those with any weight have failed.
        return weighted_mean(by_member, self.weights[:, None, None] + 1e-300)


def window_scales(forecasts: Array) -> Array:
    """[series, window]: how far the members' quantiles lie from their mean at the same step.

    It needs no past, and follows a change of the data's units but not a shift.
    """
    present = ~np.isnan(forecasts)
    counts = np.maximum(present.sum(axis=(3, 4), keepdims=True), 1)
    # Measured from one of the forecasts, so that equal ones give exactly zero.
    offsets = forecasts - np.fmax.reduce(forecasts, axis=(3, 4), keepdims=True)
    means = np.nansum(offsets, axis=(3, 4), keepdims=True) / counts
    return np.nansum(np.abs(offsets - means) / counts, axis=(3, 4)).mean(axis=-1)


def window_units(forecasts: Array, pooled: Array) -> Array:
    """[series, window]: the unit of each series' stored bandwidths."""
    units = np.ones(forecasts.shape[:2])
    if pooled.any():
        units[pooled] = window_scales(forecasts[pooled])
    return units

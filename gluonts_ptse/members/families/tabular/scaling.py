"""One scale for each known covariate, shared by all series.

So a product whose price never moved borrows the others' response, and a constant is harmless.
"""

from dataclasses import dataclass, field

import numpy as np
from gluonts.dataset import DataEntry

from ....runtime.arrays import Array, known_mean, known_quantile, shifted
from ..base import known_covariates
from .history import stacked

# The cost of a fit grows with the square of their number.
_MAX_COVARIATES = 12
_LATEST = 2000
# A series' own volatility changes a covariate's scale by at most this factor.
_LEVERAGE = 6
# A covariate is relative if at most this share of the series have a value of zero or less in it.
_FEW = 0.25


@dataclass(frozen=True, kw_only=True)
class CovariateScaling:
    """The lists have an item for each covariate that is read.

    count     how many known covariates the series have
    rows      where it stands among them
    relative  whether its changes count as shares of the series' own level, as a price's do
    spreads   its usual standard deviation within a series, relative or absolute
    unit      the usual change of a series' target, on the features' scale
    sized     whether it counts as a share of the series' sales, as spending on adverts does
    lags      of the past covariates: the pairs that `leading_lags` found
    """

    count: int
    rows: list[int]
    relative: list[bool]
    spreads: list[float]
    unit: float
    sized: list[bool] | bool = False
    lags: list[list[int]] = field(default_factory=list)

    def scales(self, past: Array, sizes: Array, units: Array, series: Array) -> Array:
        """[covariate read, row], from its values [series, covariate read, time].

        `sizes` [series] are the mean absolute targets, and `units` [row] their usual changes.
        The same elasticity moves a calm series by more of its own units. The scale corrects for
        that: fully where the covariate was constant, and by the square root where it varied.
        """
        centres = known_mean(past, axis=-1)
        scales = np.where(self.relative, known_mean(np.abs(past), axis=-1), 1) * self.spreads
        scales *= np.where(self.sized, sizes[:, None], 1)
        scales = np.where(scales > 0, scales, np.inf)
        movement = np.sqrt(known_mean((past - centres[..., None]) ** 2, axis=-1)) / scales
        powers = 1 - np.minimum(2 * movement, 1) / 2
        ratios = np.clip(units / self.unit, 1 / _LEVERAGE, _LEVERAGE)
        return scales[series].T * ratios ** powers[series].T


def learn_scaling(entries: list[DataEntry], targets: list[Array], unit: float) -> CovariateScaling:
    """Keeps the covariates that vary. Of many, those most correlated with `targets` [time]."""
    past = stacked([known_covariates(entry, 0)[:, -_LATEST:] for entry in entries])
    # A few series with a price of zero, as when out of stock, have no say in the scale.
    has_zero = (past <= 0).any(axis=-1)
    relative = has_zero.mean(axis=0) <= _FEW
    past = np.where((relative & has_zero)[..., None], np.nan, past)
    centres = known_mean(past, axis=-1)[..., None]
    sizes = np.array([known_mean(np.abs(entry["target"])) or np.nan for entry in entries])
    sized = ~relative & _grows_with(sizes, past)
    swings = (past - centres) / np.where(relative[:, None], centres, 1)
    swings /= np.where(sized, sizes[:, None], 1)[..., None]
    spreads = np.sqrt(known_mean(known_mean(swings**2, axis=-1), axis=0))
    # Rounding leaves a constant a spread of about 1e-16 of its size, or 1e-8 in 32 bits.
    moves = spreads > 1e-6 * np.where(relative, 1, known_quantile(np.abs(centres[..., 0]), 0.5))
    target = stacked([each[-_LATEST:] for each in targets])[:, None]
    ours, theirs = (np.nan_to_num(each - shifted(each, 1)) for each in (swings, target))
    agreement = (ours * theirs).sum(axis=-1) ** 2 / (
        (ours**2).sum(axis=-1) * (theirs**2).sum(axis=-1) + 1e-300
    )
    ranked = np.argsort(-agreement.sum(axis=0), kind="stable")
    rows = np.sort(ranked[moves[ranked]][:_MAX_COVARIATES])
    return CovariateScaling(
        count=past.shape[1],
        rows=rows.tolist(),
        relative=relative[rows].tolist(),
        spreads=spreads[rows].tolist(),
        unit=unit,
        sized=sized[rows].tolist(),
    )


def _grows_with(sizes: Array, past: Array) -> Array:
    """[covariate]: whether its values above zero rise nearly in step with the series' `sizes`."""
    levels = known_mean(np.where(past > 0, past, np.nan), axis=-1)
    pairs = np.log([np.broadcast_to(sizes[:, None], levels.shape), levels])
    x, y = (each - known_mean(each) for each in np.where(np.isnan(pairs.sum(0)), np.nan, pairs))
    # The slope of y on x must pass a half. Series of one size show none.
    return (known_mean(x * y) > known_mean(x**2) / 2 + 0.01) & ~(past < 0).any(axis=(0, 2))

"""Partial pooling: a very short series borrows its prediction interval from the other series."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import logit

from ..members.families.local.spread import GUESSED_CHANGE
from ..runtime.arrays import Array
from .base import Batch, Combined, Transform
from .constants import NEIGHBOURS, SAMPLE

# Powers of three up to a year of days. They are no multiple of a day, a week or a year.
_LAGS = 3 ** np.arange(int(np.log(365) / np.log(3)) + 1)
_DECILE = 0.9
_LATEST = 2 * _LAGS[-1]


@dataclass(frozen=True)
class PooledSpread(Transform):
    """A moderated variance (Smyth, 2004), whose prior is worth `NEIGHBOURS` degrees of freedom.

    spreads  [lag, 3], of the changes over each of `_LAGS` in the training series. The first two are
             how far the outer deciles lie from the median, as shares of the value before. The
             third is the upper decile after a zero. Saved models of formats 1 to 3 have none.
    """

    spreads: list[list[float]] = field(default_factory=list)

    @property
    def learns(self) -> bool:
        return True

    def fit(self, sample: Batch) -> Self:
        targets, spreads = [entry["target"][-_LATEST:] for entry in sample.entries if entry], []
        for lag in _LAGS:
            before = np.concatenate([each[:-lag] for each in targets])
            changes = np.concatenate([each[lag:] for each in targets]) - before
            shares, after_zero = (
                changes / np.where(before, np.abs(before), np.nan),
                changes[before == 0],
            )
            if len(shares := shares[~np.isnan(shares)]) < SAMPLE:
                break
            low, middle, high = np.quantile(shares, [1 - _DECILE, 0.5, _DECILE])
            rise = np.nanquantile(np.append(np.abs(after_zero), 0), _DECILE)
            spreads.append([float(each) for each in (middle - low, high - middle, rise)])
        return replace(self, spreads=spreads)

    def forward(self, batch: Batch) -> dict[int, tuple[int, Array]]:
        """For each short row: how many values it has, and the deciles' distances [2, step]."""
        state, steps = {}, np.arange(1, batch.ahead + 1)
        for row, entry in enumerate(batch.entries):
            if entry and 0 < np.count_nonzero(known := ~np.isnan(entry["target"])) < SAMPLE:
                size = np.abs(entry["target"][known]).mean()
                down, up, rise = self._at(steps + known[::-1].argmax())
                state[row] = int(known.sum()), np.array([size * down, size * up if size else rise])
        return state

    def constrain(self, combined: Combined, state: dict[int, tuple[int, Array]]) -> None:
        levels = combined.fitted.levels
        shape = logit(levels) / logit(_DECILE)
        for row, (count, distances) in state.items():
            own = combined.quantiles[row]
            centre = own[:, [np.abs(levels - 0.5).argmin()]]
            down, up = distances[:, -len(own) :, None]
            # A new value's variance about a mean of `count`, over that about a single value.
            pooled = (shape * np.where(shape < 0, down, up)) ** 2 * (1 + 1 / count) / 2
            # From fewer values than that, the members' spread is only a guess.
            weight = NEIGHBOURS / max(count, NEIGHBOURS)
            spread = np.sqrt(weight * pooled + (1 - weight) * (own - centre) ** 2)
            own[...] = centre + np.sign(shape) * spread * (len(levels) > 1)

    def _at(self, steps: Array) -> Array:
        """[3, step]"""
        if not self.spreads:
            return np.outer([GUESSED_CHANGE, GUESSED_CHANGE, 0], np.sqrt(steps))
        lags = np.log(_LAGS[: len(self.spreads)])
        return np.array([np.interp(np.log(steps), lags, each) for each in np.array(self.spreads).T])

"""What our predictors of quantiles share."""

import copy
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from inspect import signature
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np
from gluonts.core.serde import decode
from gluonts.dataset import DataEntry, Dataset
from gluonts.model import QuantileForecast
from gluonts.model.predictor import RepresentablePredictor
from scipy.special import ndtri

from ...combiners.panel import check_levels
from ...runtime.arrays import Array
from ...runtime.intermittency import rare_demand
from ..entries import has_values

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
# The midpoints of 40 equiprobable strata. The average of their quantiles estimates the mean.
_SLICES = (np.arange(40) + 0.5) / 40
# An entry with this field is forecast from its last known value, over a longer horizon.
SKIPS_BLANKS = "skips_blanks"
# That costs as much as the longer horizon, so it stops at this many horizons, or this many steps.
_MAX_HORIZONS, _MAX_BLANKS = 4, 64


class QuantilePredictor(RepresentablePredictor):
    """Forecasts in batches. Its quantiles never cross, nor go below zero unless the history has."""

    batch_size = 64

    def __init__(self, prediction_length: int, quantile_levels: Sequence[float]) -> None:
        super().__init__(prediction_length=prediction_length)
        self.quantile_levels = check_levels(quantile_levels)

    @classmethod
    def deserialize(cls, path: Path) -> Any:  # type: ignore[override]
        """A saved predictor forecasts as it did.

        So an argument that is newer than it takes the class's attribute of that name, if there is
        one, and not the default. A pickled predictor finds the same attribute.
        """
        saved = json.loads((path / "predictor.json").read_text())
        earlier = {name: vars(cls)[name] for name in signature(cls).parameters if name in vars(cls)}
        return decode({**saved, "kwargs": earlier | saved["kwargs"]})

    def quantiles(self, entries: list[DataEntry], levels: Array) -> Array:
        """[entry, step, level]. Each target is float64 and has a value. The levels increase."""
        raise NotImplementedError

    def predict(self, dataset: Dataset, **kwargs: Any) -> Iterator[QuantileForecast]:
        """A forecast for each entry, in order. One with no value at all is forecast as zero."""
        keys = ["mean", *map(np.format_float_positional, self.quantile_levels)]
        entries = iter(dataset)
        while batch := list(islice(entries, self.batch_size)):
            for entry, rows in zip(batch, self.predict_array(batch), strict=True):
                yield QuantileForecast(
                    np.roll(rows.T, 1, axis=0),
                    entry["start"] + len(entry["target"]),
                    keys,
                    None if (name := entry.get("item_id")) is None else str(name),
                )

    def predict_array(self, batch: list[DataEntry]) -> Array:
        """[entry, step, level + 1]: the quantiles, then the mean."""
        levels = np.union1d(self.quantile_levels, _SLICES)
        wanted, slices = (np.searchsorted(levels, each) for each in (self.quantile_levels, _SLICES))
        batch = [{**each, "target": np.asarray(each["target"], np.float64)} for each in batch]
        values = np.zeros((len(batch), self.prediction_length, len(levels)))
        late = defaultdict(list)
        for row, entry in enumerate(batch):
            if has_values(entry["target"]):
                late[self._blanks(entry)].append(row)
        for blanks, rows in late.items():
            own = [{**batch[r], "target": batch[r]["target"][: -blanks or None]} for r in rows]
            model = self.further(blanks) if blanks else self
            values[rows] = np.sort(model.quantiles(own, levels))[:, blanks:]
        for entry, own in zip(batch, values, strict=True):
            if (lowest := np.fmin.reduce(entry["target"], initial=1)) >= 0:
                rare = rare_demand(entry["target"]) if lowest == 0 else ()
                np.maximum(own, np.quantile(rare, levels) if len(rare) else 0, out=own)
        mean = values[..., slices].mean(axis=-1, keepdims=True)
        return np.concatenate([values[..., wanted], mean], axis=-1)

    def further(self, steps: int) -> Self:
        """The same model, for a horizon that is so much longer."""
        longer = copy.copy(self)
        longer.prediction_length += steps
        return longer

    def _blanks(self, entry: DataEntry) -> int:
        """How many blank last values to forecast too."""
        count = int(np.isnan(entry["target"][::-1]).argmin()) if SKIPS_BLANKS in entry else 0
        return count if count <= max(_MAX_HORIZONS * self.prediction_length, _MAX_BLANKS) else 0

    def predict_item(self, item: DataEntry) -> QuantileForecast:
        return next(self.predict([item]))


def at_levels(quantiles: Array, held: Sequence[float] | Array, levels: Array) -> Array:
    """From [..., held level] to [..., level], as if each stretch between two were Gaussian.

    Levels beyond the held ones continue the outermost stretch.
    """
    known, wanted = ndtri(held), ndtri(levels)
    left = (np.searchsorted(known, wanted) - 1).clip(0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    return quantiles[..., left] + share * (quantiles[..., left + 1] - quantiles[..., left])


def known_covariates(entry: DataEntry, steps_ahead: int) -> Array:
    """[covariate, time], from the target's start to `steps_ahead` past its end."""
    length = len(entry["target"]) + steps_ahead
    values = np.asarray(entry.get("feat_dynamic_real", np.empty((0, length))), np.float64)
    if values.ndim != 2 or values.shape[1] < length:
        raise ValueError(
            f"feat_dynamic_real has shape {values.shape}. It must be [covariate, time], and reach "
            f"{steps_ahead} steps past the target."
        )
    return values[:, :length]

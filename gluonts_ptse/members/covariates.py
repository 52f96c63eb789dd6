"""Filling the missing values of covariates, since one NaN spoils all that a network learns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ..diagnostics.notices import notify
from ..runtime.arrays import Array
from .family import KNOWN, PAST, STATIC_CAT, STATIC_REAL

KNOWN_AHEAD, PAST_ONLY = (KNOWN, "feat_dynamic_cat"), (PAST, "past_feat_dynamic_cat")
STATIC = (STATIC_CAT, STATIC_REAL)

# For each static field, each feature's usual value.
Usual = dict[str, list[float]]


def usual_values(entries: Sequence[DataEntry]) -> Usual:
    """The commonest category and the median number. Filling gaps with them changes neither."""
    usual = {}
    for key in STATIC:
        rows = [_numbers(entry[key]) for entry in entries if key in entry]
        if len({row.shape for row in rows}) == 1 and rows[0].ndim == 1 and len(rows[0]):
            table = pd.DataFrame(np.array(rows, np.float64)).where(np.isfinite(rows))
            centres = table.mode().min() if key == STATIC_CAT else table.median()
            usual[key] = centres.fillna(0).tolist()
    return usual


@dataclass
class Filler:
    """Fills entries one by one, and gives one notice for each field."""

    usual: Usual
    _told: set[str] = field(default_factory=set)

    def fill(self, entry: DataEntry, name: object) -> DataEntry:
        for key in (key for key in (*STATIC, *KNOWN_AHEAD, *PAST_ONLY) if key in entry):
            values = _numbers(entry[key])
            if key in PAST_ONLY:
                values = values[..., : len(entry["target"])]
            if (known := np.isfinite(values)).all():
                continue
            if key not in STATIC:
                filled = pd.DataFrame(values.T).where(known.T).ffill().fillna(0).to_numpy().T.copy()
                how = "the value before it, or 0 at the start"
            elif values.shape == np.shape(self.usual.get(key, ())):
                filled, how = np.where(known, values, self.usual[key]), "its usual value"
            else:
                continue
            entry = {**entry, key: filled.astype(np.int64) if key.endswith("_cat") else filled}
            if key not in self._told:
                self._told.add(key)
                notify(
                    "The covariate {} has missing values, first in the series {!r}. Each gets {}.",
                    *(key, name, how),
                )
        return entry


def _numbers(values: Any) -> Array:
    """With NaN for None. What isn't numbers is left to the members, and comes back empty."""
    try:
        array = np.asarray(values)
        return array if array.dtype.kind in "fiub" else array.astype(np.float64)
    except (TypeError, ValueError):
        return np.empty(0)

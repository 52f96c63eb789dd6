"""Covariates as the members need them: with no gaps, and with known categories as indicators."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ..diagnostics.notices import notify
from ..runtime.arrays import Array
from .family import KNOWN, PAST, STATIC_CAT, STATIC_REAL

KNOWN_CAT = "feat_dynamic_cat"
KNOWN_AHEAD, PAST_ONLY = (KNOWN, KNOWN_CAT), (PAST, "past_feat_dynamic_cat")
STATIC = (STATIC_CAT, STATIC_REAL)

# For each static field, each feature's usual value. For `KNOWN_CAT`, its `known_categories`.
Usual = dict[str, list[Any]]
# The field that counts the last rows of `KNOWN` that `with_indicators` added.
_INDICATORS = "num_indicators"
_MAX_INDICATORS = 12  # for one feature, since each costs as much as a covariate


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


def known_categories(entries: Sequence[DataEntry]) -> Usual:
    """For each feature of `KNOWN_CAT`, the codes in its history but the commonest."""
    rows = [each[KNOWN_CAT][:, : len(each["target"])] for each in entries if KNOWN_CAT in each]
    if len(rows) < len(entries) or len({len(each) for each in rows}) > 1:
        return {}
    counted = (np.unique(feature, return_counts=True) for feature in np.hstack(rows))
    ranked = (codes[np.argsort(-counts, kind="stable")] for codes, counts in counted)
    return {KNOWN_CAT: [codes[1 : 1 + _MAX_INDICATORS].tolist() for codes in ranked]}


def with_indicators(entry: DataEntry, usual: Usual) -> DataEntry:
    """With its known categories one-hot encoded, as further known covariates."""
    if not any(codes := usual.get(KNOWN_CAT, [])) or _INDICATORS in entry:
        return entry
    if len(features := entry.get(KNOWN_CAT, ())) != len(codes):
        raise ValueError(
            f"The model was trained with {len(codes)} feature(s) in {KNOWN_CAT}, but a series has "
            f"{len(features)}. Give every series the same features."
        )
    rows = [row == code for row, own in zip(features, codes, strict=True) for code in own]
    parts = [entry.get(KNOWN, np.empty((0, len(rows[0])))), np.array(rows, np.float64)]
    length = min(each.shape[1] for each in parts)
    return {**entry, KNOWN: np.vstack([x[:, :length] for x in parts]), _INDICATORS: len(rows)}


def without_indicators(entry: DataEntry) -> DataEntry:
    """As the user's own members expect it."""
    if _INDICATORS not in entry:
        return entry
    given = {key: value for key, value in entry.items() if key not in (KNOWN, _INDICATORS)}
    known = entry.get(KNOWN, ())[: -entry[_INDICATORS]]
    return given | ({KNOWN: known} if len(known) else {})


def stray_fields(entry: DataEntry) -> list[str]:
    """Those that look like covariates, by their name or their length, but aren't GluonTS's."""

    def is_covariate(key: str) -> bool:
        runs_along = _numbers(entry[key]).shape[-1:] >= (max(len(entry["target"]), 2),)
        return runs_along or "feat" in key or "covariate" in key or key == "cat"

    standard = ("target", "start", "timestamp", "item_id", *STATIC, *KNOWN_AHEAD, *PAST_ONLY)
    return [x for x in entry if isinstance(x, str) and x not in standard and is_covariate(x)]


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
        return with_indicators(entry, self.usual)


def _numbers(values: Any) -> Array:
    """With NaN for None. What isn't numbers is left to the members, and comes back empty."""
    try:
        array = np.asarray(values)
        return array if array.dtype.kind in "fiub" else array.astype(np.float64)
    except (TypeError, ValueError):
        return np.empty(0)

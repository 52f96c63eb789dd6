"""Finding out about users' own members by asking them for a few forecasts."""

import heapq
from functools import partial

import numpy as np
from gluonts.dataset import DataEntry

from .member import Member
from .rolling import Horizon, forecast_here

_NUM_PROBES = 3


def choose_probes(entries: list[DataEntry]) -> list[DataEntry]:
    """The series with the most values."""
    return heapq.nlargest(_NUM_PROBES, entries, key=lambda each: np.isfinite(each["target"]).sum())


def reads(member: Member, field: str, probes: list[DataEntry], horizon: Horizon) -> bool:
    """False only if the forecasts are the same without the field, and with other values in it."""

    def changed(entry: DataEntry) -> DataEntry:
        values = np.asarray(entry[field])
        is_code = field.endswith("_cat") or values.dtype.kind not in "fiu"
        return {**entry, field: (values == 0).astype(np.int64) if is_code else 1 + 2 * values}

    forecast = partial(forecast_here, member, horizon=horizon)
    usual = forecast(probes)
    without = [{key: value for key, value in each.items() if key != field} for each in probes]
    return bool(np.isnan(usual).all()) or not all(
        np.array_equal(forecast(variant), usual, equal_nan=True)
        for variant in (without, list(map(changed, probes)))
    )


def forecast_alike(one: Member, other: Member, probes: list[DataEntry], horizon: Horizon) -> bool:
    """Whether they differ by no more than the first differs from itself, as a sampler may."""
    first, again, theirs = (forecast_here(each, probes, horizon) for each in (one, one, other))
    known = ~np.isnan(first + again)
    noise = 5 * np.abs(first - again)[known].sum() + 1e-5 * np.abs(first[known]).sum()
    return np.abs(first - theirs)[known].sum() <= noise

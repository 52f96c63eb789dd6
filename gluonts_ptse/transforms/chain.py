"""A model's list of transforms: choosing, fitting, applying and storing it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from gluonts.dataset import DataEntry

from ..runtime.third_party import old_frequencies
from .base import Batch, Transform
from .calendar.effects import CalendarEffects
from .calendar.local_time import LocalTime
from .calendar.yearly_season import YearlySeason
from .constraints import Ceiling, CoherentMean, ExponentialTails, NonNegative, Rounding
from .covariates import Closures, CovariateOutliers
from .gaps import Gaps, Returns
from .plausibility import PlausibilityCheck
from .screen.transform import Screen
from .short_series import PooledSpread

# Series in the sample that the transforms learn from, and in one batch of the training data.
_MAX_SAMPLE, _MAX_BATCH = 256, 4096

T = TypeVar("T", bound=Transform)


def choose_transforms(
    *, automatic: bool, screen: bool, holidays: str | None, schema: dict[str, Any] | None
) -> list[Transform]:
    """Those of a new model, whose data was read with this schema."""
    offset = (schema or {}).get("utc_offset_minutes")
    zone = schema.get("timezone") if schema and offset is not None else None
    stored = {"careful": automatic, "screen": automatic and screen, "holidays": holidays}
    stored |= {"zone": zone if automatic or holidays else None, "utc_offset": offset}
    return from_manifest({"preparation": stored, "refines": True})


def fit_transforms(transforms: list[Transform], entries: list[DataEntry]) -> list[Transform]:
    """Each learns from a sample of the entries, as those before it leave them."""
    sample, fitted = entries[:: -(-len(entries) // _MAX_SAMPLE)], list(transforms)
    with old_frequencies():
        for at, each in enumerate(transforms):
            if each.learns:
                fitted[at] = each.fit(forward(fitted[:at], sample, 0)[0])
    return fitted


def forward(
    transforms: list[Transform],
    entries: Sequence[DataEntry | None],
    ahead: int,
    *,
    is_alternative: bool = False,
) -> tuple[Batch, list[tuple[Transform, Any]]]:
    """The entries for a forecast of the next `ahead` steps, and each transform with its state."""
    batch = Batch(entries, ahead, is_alternative=is_alternative)
    with old_frequencies():
        states = [(each, each.forward(batch)) for each in transforms]
    vars(batch).pop("blocks", None)  # several copies of the data
    return batch, states


def for_training(transforms: list[Transform], entries: list[DataEntry]) -> list[DataEntry]:
    """The entries as the members learn from them."""
    parts = (entries[start : start + _MAX_BATCH] for start in range(0, len(entries), _MAX_BATCH))
    return [entry for part in parts for entry in forward(transforms, part, 0)[0].entries if entry]


def find_transform(transforms: list[Transform], kind: type[T]) -> T | None:
    return next((each for each in transforms if isinstance(each, kind)), None)


def without_screen(transforms: list[Transform]) -> list[Transform]:
    """Those that `screen=False` leaves."""
    return [each for each in transforms if not isinstance(each, Screen | CovariateOutliers)]


def from_manifest(manifest: Mapping[str, Any]) -> list[Transform]:
    """The list that a saved model's keys stand for. Formats 1 to 3 lack some of the keys."""
    stored = manifest.get("preparation", {})
    automatic, screen, holidays, zone = map(stored.get, ("careful", "screen", "holidays", "zone"))
    effects, dates = (stored.get(key, {}) for key in ("holiday_effects", "holiday_dates"))
    wanted = [
        (automatic, Returns()),
        (screen, CovariateOutliers()),
        (zone, LocalTime(zone, stored.get("utc_offset"))),
        (automatic, Closures()),
        (automatic, YearlySeason()),
        (automatic or holidays, CalendarEffects(bool(automatic), holidays, effects, dates)),
        (screen, Screen()),
        (automatic, Gaps()),
        (automatic, PooledSpread(stored.get("pooled_spreads", []))),
        (automatic, PlausibilityCheck()),
        (automatic, ExponentialTails()),
        (True, NonNegative()),
        (automatic, Ceiling()),
        (manifest.get("refines"), Rounding()),
        (automatic, CoherentMean()),
    ]
    return [transform for is_wanted, transform in wanted if is_wanted]


def to_manifest(transforms: list[Transform]) -> dict[str, Any]:
    """The inverse of `from_manifest`."""
    calendar = find_transform(transforms, CalendarEffects) or CalendarEffects(dates=False)
    local = find_transform(transforms, LocalTime)
    stored = {
        "careful": PlausibilityCheck() in transforms,
        "screen": Screen() in transforms,
        "holidays": calendar.holidays,
        "holiday_effects": calendar.holiday_effects,
        "holiday_dates": calendar.holiday_dates,
        "pooled_spreads": (find_transform(transforms, PooledSpread) or PooledSpread()).spreads,
        "zone": local and local.zone,
        "utc_offset": local.utc_offset if local else 0,
    }
    return {"preparation": stored, "refines": Rounding() in transforms}

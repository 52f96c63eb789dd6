"""A model's list of transforms: choosing, fitting, applying and storing it."""

from collections.abc import Sequence
from typing import Any, TypedDict, TypeVar

from gluonts.dataset import DataEntry

from ..runtime.schema import Schema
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


class TransformSettings(TypedDict, total=False):
    """The settings and fitted parameters of a model's transforms, as they are saved."""

    careful: bool  # whether it has `auto`'s transforms
    screen: bool
    holidays: str | None
    holiday_effects: dict[str, float]
    holiday_dates: dict[str, str]
    pooled_spreads: list[list[float]]
    zone: str | None
    utc_offset: int  # minutes


class StoredTransforms(TypedDict, total=False):
    """Their keys in a saved model's manifest."""

    preparation: TransformSettings
    refines: bool  # whether forecasts of counts are rounded


def choose_transforms(
    *, automatic: bool, screen: bool, holidays: str | None, schema: Schema | None
) -> list[Transform]:
    """The transforms of a new model, whose data was read with this schema."""
    stored = TransformSettings(careful=automatic, screen=automatic and screen, holidays=holidays)
    offset = schema.get("utc_offset_minutes") if schema else None
    if schema and offset is not None and (automatic or holidays):
        stored |= {"zone": schema.get("timezone"), "utc_offset": offset}
    return from_manifest({"preparation": stored, "refines": True})


def fit_transforms(transforms: list[Transform], entries: list[DataEntry]) -> list[Transform]:
    """Fit each transform to a sample of the entries, after applying the earlier ones to it."""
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
    """The transformed entries, which the members train on."""
    parts = (entries[start : start + _MAX_BATCH] for start in range(0, len(entries), _MAX_BATCH))
    return [entry for part in parts for entry in forward(transforms, part, 0)[0].entries if entry]


def find_transform(transforms: list[Transform], kind: type[T]) -> T | None:
    return next((each for each in transforms if isinstance(each, kind)), None)


def without_screen(transforms: list[Transform]) -> list[Transform]:
    """The transforms that remain with `screen=False`."""
    return [each for each in transforms if not isinstance(each, Screen | CovariateOutliers)]


def from_manifest(manifest: StoredTransforms) -> list[Transform]:
    """The list that a saved model's keys stand for. Formats 1 to 3 lack some of the keys."""
    stored = manifest.get("preparation", {})
    automatic, screen = stored.get("careful", False), stored.get("screen", False)
    holidays, zone = stored.get("holidays"), stored.get("zone") or ""
    effects, dates = stored.get("holiday_effects", {}), stored.get("holiday_dates", {})
    wanted = [
        (automatic, Returns()),
        (screen, CovariateOutliers()),
        (zone, LocalTime(zone, stored.get("utc_offset", 0))),
        (automatic, Closures()),
        (automatic, YearlySeason()),
        (automatic or holidays, CalendarEffects(automatic, holidays, effects, dates)),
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


def to_manifest(transforms: list[Transform]) -> StoredTransforms:
    """The inverse of `from_manifest`."""
    calendar = find_transform(transforms, CalendarEffects) or CalendarEffects(dates=False)
    local = find_transform(transforms, LocalTime)
    stored: TransformSettings = {
        "careful": PlausibilityCheck() in transforms,
        "screen": Screen() in transforms,
        "holidays": calendar.holidays,
        "holiday_effects": calendar.holiday_effects,
        "holiday_dates": calendar.holiday_dates,
        "pooled_spreads": (find_transform(transforms, PooledSpread) or PooledSpread()).spreads,
        "zone": local.zone if local else None,
        "utc_offset": local.utc_offset if local else 0,
    }
    return {"preparation": stored, "refines": Rounding() in transforms}

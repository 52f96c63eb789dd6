"""The options of the `ptse forecast` that trains a model like a saved one."""

from typing import Any

from ..data.options import STANDING
from ..ensemble.settings import Settings
from ..ensemble.trained import Ensemble
from ..members import PRETRAINED
from ..members.registry import FAMILIES
from ..transforms.chain import to_manifest

TO_TRAIN = "To train again:"
# The reading options that the user may have given. The rest of a schema is inferred again.
_READING = (
    *("freq", "id_column", "time_column", "target_column", "known_columns", "past_columns"),
    *("static_columns", "category_columns", "ignore_columns", "sheet", "table", "timezone"),
    *("encoding", "decimal", "date_order", "date_format", *STANDING),
)


def training_options(ensemble: Ensemble) -> dict[str, Any]:
    """The options that differ from their defaults. A model doesn't store its time limit."""
    horizon, schema, totals = ensemble.horizon, ensemble.schema or {}, ensemble.totals or {}
    stored = to_manifest(ensemble.transforms)["preparation"]
    settings = {
        "quality": ensemble.quality,
        "quantile_levels": horizon.levels,
        "seed": horizon.seed,
        "holidays": stored["holidays"],
        "screen": stored["screen"] or not ensemble.automatic,
        "pretrained": _pretrained(ensemble),
    }
    options: dict[str, Any] = {"prediction_length": horizon.prediction_length}
    options |= {"lead_time": horizon.lead_time} if horizon.lead_time else {}
    options |= {key: schema.get(key) for key in _READING if key in schema}
    if " + " in schema.get("time_column", ""):  # several columns, which are joined again
        del options["time_column"]
    for key, value in settings.items():
        if value != getattr(Settings, key):
            options[key] = ",".join(map(str, value)) if isinstance(value, tuple) else value
    if (by := totals.get("by")) is not None:
        options["totals_by"] = ",".join(by) or "all"
    return options | ({"totals_over": totals["steps"]} if totals.get("steps", 1) > 1 else {})


def _pretrained(ensemble: Ensemble) -> str | None:
    """None if `auto` could have tried a pretrained member, and didn't."""
    families = [each for each in FAMILIES if each.weights and ensemble.quality in each.priors]
    for family in (each for each in families if each.weights and each.weights.replaceable):
        for member in (each for each in ensemble.members if each.name in family.builders):
            return getattr(member.model, "pretrained", PRETRAINED)
    tried = any(name in family.builders for family in families for name in ensemble.scores)
    return PRETRAINED if tried or not ensemble.automatic else None

"""Combiners by name: ours, and users' own as "module:Class"."""

import json
from dataclasses import asdict, fields
from pkgutil import resolve_name
from typing import Any

from ..runtime.spelling import nearest
from .base import Combiner

# Imported on demand: Numba and XGBoost are slow to load.
BUILT_IN = {
    "ptse": "gluonts_ptse.combiners.ptse:PTSE",
    "ptse_adaptive": "gluonts_ptse.combiners.adaptive:PTSEAdaptive",
    "stacking": "gluonts_ptse.combiners.stacking:Stacking",
    "fforma": "gluonts_ptse.combiners.fforma:FFORMA",
    "model_rank": "gluonts_ptse.combiners.model_rank:ModelRank",
    "mean": "gluonts_ptse.combiners.simple:Mean",
    "median": "gluonts_ptse.combiners.simple:Median",
}


def get_combiner(name: str, **settings: Any) -> Combiner:
    """The combiner of that name, with any settings that differ from its defaults.

    For a subclass of your own, the name is "module:Class".
    """
    combiner_type = _find(name)
    known = [field.name for field in fields(combiner_type)]
    for setting in settings:
        if setting not in known:
            hint = f"Did you mean {nearest(setting, known)!r}?" if known else "It takes none."
            raise ValueError(f"The combiner {name} has no setting {setting!r}. {hint}")
    return combiner_type(**settings)


def reference_to(combiner: Combiner) -> str:
    """The name from which `get_combiner` rebuilds this one, with its settings read from JSON."""
    kind = type(combiner)
    built_in = combiner.name in BUILT_IN and _find(combiner.name) is kind
    name = combiner.name if built_in else f"{kind.__module__}:{kind.__qualname__}"
    try:
        rebuilt = get_combiner(name, **json.loads(json.dumps(asdict(combiner))))
    except (ImportError, TypeError, ValueError):
        rebuilt = None
    if rebuilt != combiner:
        raise TypeError(
            f"The combiner {combiner.name!r} can't be saved. Define its class at the top of a "
            "module, and give it settings that JSON holds: numbers, text and lists."
        )
    return name


def _find(name: str) -> type[Combiner]:
    if not isinstance(name, str) or (name not in BUILT_IN and ":" not in name):
        raise ValueError(
            f"There is no combiner {name!r}. Did you mean {nearest(str(name), BUILT_IN)!r}? "
            f"The combiners are {', '.join(BUILT_IN)}."
        )
    try:
        found = resolve_name(BUILT_IN.get(name, name))
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"The combiner {name} can't be imported ({error}). Install its module, or add its "
            "folder to PYTHONPATH."
        ) from error
    if not (isinstance(found, type) and issubclass(found, Combiner)):
        raise TypeError(f"{name} is not a subclass of gluonts_ptse.combiners.Combiner.")
    return found

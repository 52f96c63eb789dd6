"""Combine quantile forecasts from any source, as plain arrays.

>>> import numpy as np
>>> from gluonts_ptse.combiners import get_combiner
>>> target = np.full((1, 2, 3), 10.0)  # [series, window, step]
>>> forecasts = np.empty((1, 2, 3, 2, 1))  # [series, window, step, member, level]
>>> forecasts[..., 0, :], forecasts[..., 1, :] = 8.0, 14.0
>>> fitted = get_combiner("mean").fit(target, forecasts, levels=[0.5])
>>> fitted.combine(forecasts)[0, 0, :, 0]
array([11., 11., 11.])
"""

from dataclasses import fields
from importlib import import_module
from typing import Any

from ..runtime.spelling import nearest
from .base import Combiner, FittedCombiner

__all__ = ["Combiner", "FittedCombiner", "get_combiner"]

# Imported on demand: Numba and XGBoost are slow to load.
_CLASSES = {
    "ptse": ("ptse", "PTSE"),
    "ptse_adaptive": ("adaptive", "PTSEAdaptive"),
    "fforma": ("fforma", "FFORMA"),
    "model_rank": ("model_rank", "ModelRank"),
    "mean": ("simple", "Mean"),
    "median": ("simple", "Median"),
}


def get_combiner(name: str, **settings: Any) -> Combiner:
    """The combiner of that name, with any settings that differ from its defaults."""
    if not isinstance(name, str) or name not in _CLASSES:
        raise ValueError(
            f"There is no combiner {name!r}. Did you mean {nearest(str(name), _CLASSES)!r}? "
            f"The combiners are {', '.join(_CLASSES)}."
        )
    module, class_name = _CLASSES[name]
    combiner_type = getattr(import_module(f"{__name__}.{module}"), class_name)
    known = [field.name for field in fields(combiner_type)]
    for setting in settings:
        if setting not in known:
            hint = f"Did you mean {nearest(setting, known)!r}?" if known else "It takes none."
            raise ValueError(f"The combiner {name} has no setting {setting!r}. {hint}")
    return combiner_type(**settings)

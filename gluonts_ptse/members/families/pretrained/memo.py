"""An in-memory LRU cache of Chronos's forecasts, so a what-if pays only for what it changes.

Groups of series don't attend to one another, so a group's forecast depends only on its own input.
"""

import hashlib
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ....runtime.arrays import Array

_MAX_BYTES = 2**26
# For each pipeline, the least recently used first.
_answers: WeakKeyDictionary[Any, dict[bytes, Array]] = WeakKeyDictionary()


def remembered(
    pipeline: Any, groups: list[dict[str, Any]], ask: Callable[[list[Any]], list[Array]]
) -> list[Array]:
    """Each group's [series, level, step]. `ask` gets only the new ones."""
    if not groups[0]["future_covariates"]:
        return ask(groups)
    kept, keys = _answers.setdefault(pipeline, {}), list(map(_digest, groups))
    if new := {key: group for key, group in zip(keys, groups, strict=True) if key not in kept}:
        kept.update(zip(new, ask(list(new.values())), strict=True))
    answers = [kept.setdefault(key, kept.pop(key)) for key in keys]
    excess = sum(each.nbytes for each in kept.values()) - _MAX_BYTES
    while excess > 0:
        excess -= kept.pop(next(iter(kept))).nbytes
    return answers


def _digest(group: dict[str, Any]) -> bytes:
    arrays = [group["target"], *group["past_covariates"].values()]
    arrays += group["future_covariates"].values()
    digest = hashlib.blake2b(repr([each.shape for each in arrays]).encode(), digest_size=16)
    for each in arrays:
        digest.update(np.ascontiguousarray(each, np.float64).tobytes())
    return digest.digest()

"""Sampling from the copula. Each series has its own seed, so other series don't affect it."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry
from gluonts.model import QuantileForecast
from scipy.special import ndtri

from ..diagnostics.notices import notify
from ..ensemble.trained import Ensemble
from ..members.family import STATIC_CAT
from ..members.names import Names
from ..members.quantiles import BoundedForecast
from ..runtime.arrays import Array
from ..runtime.calendars import short_season
from .dependence import Dependence, learn_dependence
from .errors import past_errors
from .marginals import values_at

_CACHED_SCORES = 2**25  # of the groups' parts: 128 MB
# Picking among these by random bits is eight times as quick as drawing normal numbers.
_NORMALS = ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


class Sampler:
    """The nth path of every series is one scenario, whichever process draws it and when."""

    def __init__(self, ensemble: Ensemble, num_samples: int, seed: int | None = None) -> None:
        horizon = ensemble.horizon
        if not pd.api.types.is_integer(num_samples) or num_samples < 1:
            raise ValueError(f"num_samples must be a whole number from 1 up, not {num_samples!r}.")
        if len(horizon.levels) < 2:
            raise ValueError(
                "One quantile says nothing of the spread, which sample paths need. Train with two "
                "or more quantile_levels."
            )
        self._names, self._num_samples = Names.of(ensemble.schema), int(num_samples)
        self._seed = horizon.seed if seed is None else seed
        self._dependence = dependence = _dependence_of(ensemble, self._names)
        self._own_root = _root(dependence.own * dependence.own_steps)
        self._shared_root = _root(dependence.shared_steps)
        self._shared = self._part("all", dependence.shared)
        size = horizon.prediction_length * num_samples
        self._group_part = lru_cache(_CACHED_SCORES // size)(self._part)

    def paths(self, entry: DataEntry, name: object, forecast: QuantileForecast) -> Array:
        """[step, sample]. They depend on the seed, the series' name and date, and its groups."""
        assert isinstance(forecast, BoundedForecast)
        scores = self._own_root @ self._normals(f"series {name} {forecast.start_date.ordinal}")
        scores += self._shared
        labels = _groups(self._names, name, entry.get(STATIC_CAT, ()))
        for kind, (label, share) in enumerate(zip(labels, self._dependence.groups, strict=False)):
            if share:
                scores += self._group_part(f"group {kind} {label}", share)
        # Antithetic variates: the second half negates the first, which halves the draws and reduces
        # the variance of the medians.
        mirrored = np.concatenate([scores, -scores], axis=1)
        return values_at(mirrored[:, : self._num_samples], forecast, entry["target"])

    def _part(self, name: str, share: float) -> Array:
        return np.float32(np.sqrt(share)) * self._shared_root @ self._normals(name)

    def _normals(self, name: str) -> Array:
        """[step, pair of samples]."""
        digest = hashlib.sha256(f"{self._seed} {name}".encode(errors="replace")).digest()
        steps, pairs = len(self._own_root), (self._num_samples + 1) // 2
        random = np.random.default_rng(int.from_bytes(digest[:16]))
        bits = random.bit_generator.random_raw(steps * pairs // 4 + 1)
        normals = _NORMALS.take(bits.view(np.uint16)[: steps * pairs]).reshape(steps, pairs)
        # Stratified sampling reduces the Monte Carlo error of a total's quantiles.
        normals[0] = random.permutation(_stratified(pairs))
        return normals


@lru_cache(maxsize=4)
def _stratified(count: int) -> Array:
    """Normal numbers that, with their negatives, are the midpoints of equiprobable strata."""
    return ndtri((np.arange(count) + 0.25) / count)


def _root(covariance: Array) -> Array:
    """[step, normal number]: a square root in which the first number alone sets the steps' sum.

    It is the Cholesky factor times a Householder reflection.
    """
    root = np.linalg.cholesky(covariance)
    mirror = root.sum(axis=0) / np.linalg.norm(root.sum(axis=0)) + np.eye(len(root))[0]
    return (np.outer(root @ mirror, mirror) / mirror[0] - root).astype(np.float32)


def _groups(names: Names, name: object, categories: Sequence[float]) -> list[str]:
    """A label for each kind of group: the id columns if there are several, and the categories."""
    return [
        *names.id_parts(str(name)),
        *(str(code).removesuffix(".0") for code in np.ravel(categories)),
    ]


def _dependence_of(ensemble: Ensemble, names: Names) -> Dependence:
    record, horizon = ensemble.record, ensemble.horizon
    if record and (past := past_errors(record, horizon.levels, short_season(ensemble.freq))):
        series = zip(record.item_ids, record.categories, strict=True)
        groups = np.array([_groups(names, *each) for each in series], str)
        return learn_dependence(past, record.ends, groups, len(ensemble.fingerprints.item_ids))
    notify(
        "The model has no past errors to learn from, so its sample paths and totals rest on a "
        "prior for the correlation of errors. To estimate that, call update or train it again."
    )
    kinds = len(_groups(names, "", ensemble.usual.get(STATIC_CAT, ())))
    return Dependence.prior(horizon.prediction_length, kinds)

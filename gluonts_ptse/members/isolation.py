"""Making a member reproducible, without disturbing the caller."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..runtime.third_party import each_warning_once, interruptible
from ..runtime.threads import thread_count
from .family import Backend, Family
from .registry import FAMILIES, family_of

# Members draw from process-wide generators, so threads must take turns.
_one_member_at_a_time = threading.RLock()
_PLAIN_MODULES = (
    "gluonts.ext.",
    "gluonts.model.npts.",
    "gluonts.model.seasonal_",
    "gluonts.model.trivial.",
    "gluonts_ptse.members.",
)


@contextmanager
def isolated(model: object, *, training: bool) -> Iterator[None]:
    """Run a model on its family's threads, and leave the caller's random state as it was.

    That is one thread, as a rule. Sums split over threads round differently, and training
    amplifies that. On one thread the forecasts are the same for any number of workers.
    """
    threads = min(family_of(model).threads, thread_count())
    with interruptible(), _guarded(_backends(model), threads, training) as undo:
        undo.enter_context(_thread_pools(len(sys.modules)).limit(limits=threads))
        yield


def generators_kept(families: list[Family]) -> AbstractContextManager[object]:
    """Leave the caller's random state as it was, around work on these families' models."""
    backends = [
        each.backend for each in FAMILIES if each.backend.restores_state or each in families
    ]
    return _guarded(backends, 1, training=True)


@contextmanager
def _guarded(backends: list[Backend], threads: int, training: bool) -> Iterator[ExitStack]:
    with _one_member_at_a_time, each_warning_once(), ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        for backend in backends:
            backend.isolate(undo, threads, training=training)
        yield undo


def seed_everything(seed: int, model: object = None) -> None:
    """Seed Python, NumPy, and whichever of the model's back ends are loaded."""
    random.seed(seed)
    np.random.seed(seed)
    for backend in _backends(model):
        backend.seed(seed)


def _backends(model: object) -> list[Backend]:
    """Those that the model may use, and those that it costs the caller nothing to include."""
    own = family_of(model)
    # Of GluonTS's other predictors, only wrappers can hold a network.
    is_plain = type(model).__module__.startswith(_PLAIN_MODULES)
    return [
        family.backend
        for family in FAMILIES
        if family.backend.restores_state or family is own or not (own in FAMILIES or is_plain)
    ]


@lru_cache(maxsize=1)
def _thread_pools(num_modules: int) -> ThreadpoolController:
    # Scanning the loaded libraries is slow, so it is repeated only after new imports.
    return ThreadpoolController()

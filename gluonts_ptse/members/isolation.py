"""Making a member repeat itself, without disturbing the caller."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..runtime.threads import thread_count
from .registry import FAMILIES, family_of

# Members draw from process-wide generators, so threads must take turns.
_one_member_at_a_time = threading.RLock()


@contextmanager
def isolated(model: object, *, training: bool) -> Iterator[None]:
    """Run a model on its family's threads, and leave the caller's random state as it was.

    That is one thread, as a rule. Sums split over threads round differently, and training
    amplifies that. On one thread the forecasts are the same for any number of workers.
    """
    threads = min(family_of(model).threads, thread_count())
    with _one_member_at_a_time, ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        for family in FAMILIES:  # a user's own model may use any library
            family.backend.isolate(undo, threads, training=training)
        undo.enter_context(_thread_pools(len(sys.modules)).limit(limits=threads))
        yield


def seed_everything(seed: int) -> None:
    """Seed Python, NumPy, and whichever back ends are loaded."""
    random.seed(seed)
    np.random.seed(seed)
    for family in FAMILIES:
        family.backend.seed(seed)


@lru_cache(maxsize=1)
def _thread_pools(num_modules: int) -> ThreadpoolController:
    # Scanning the loaded libraries is slow, so it is repeated only after new imports.
    return ThreadpoolController()

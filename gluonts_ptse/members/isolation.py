"""Importing MXNet and PyTorch, and making them repeat themselves."""

import os
import random
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..runtime.extras import require

# Members draw from process-wide generators, so threads must take turns.
_one_member_at_a_time = threading.RLock()


def import_mxnet() -> ModuleType:
    """Import and return MXNet, which a plain `import mxnet` can't do on NumPy 1.24 or later.

    Call it before importing `gluonts.mx`. Each MXNet operator then runs on one thread, unless
    MXNET_OMP_MAX_THREADS says otherwise.
    """
    if (loaded := sys.modules.get("mxnet")) is not None:
        return loaded
    with ExitStack() as undo, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if "bool" not in vars(np):
            vars(np)["bool"] = bool
            undo.callback(vars(np).pop, "bool")
        threads = os.environ.get("MXNET_OMP_MAX_THREADS", "1")
        undo.enter_context(_environment("MXNET_OMP_MAX_THREADS", threads))
        if "OMP_NUM_THREADS" in os.environ:  # it would take precedence
            undo.enter_context(_environment("OMP_NUM_THREADS", threads))
        try:
            return import_module("mxnet")
        except (ImportError, OSError, AttributeError) as error:
            raise ImportError(
                f"The paper's members need MXNet, which could not be imported ({error}). "
                "Install the 'mxnet' extra: in a clone of gluonts-ptse, run "
                'pip install ".[mxnet]". It needs NumPy 1.26, and so Python 3.11 or 3.12. Where '
                "it can't be installed, as on Apple silicon, pick other members with "
                "--members torch or --members local (in Python, members=...)."
            ) from error


def import_torch() -> ModuleType:
    """Import GluonTS's PyTorch models, and return PyTorch."""
    require("gluonts.torch", extra="torch", purpose="The torch preset")
    return import_module("torch")


@contextmanager
def isolated() -> Iterator[None]:
    """Run a member on one thread, and leave the caller's random state as it was.

    Sums split over threads round differently, and training amplifies that. On one thread the
    forecasts are the same for any number of workers, and workers don't fight over cores.
    """
    with _one_member_at_a_time, ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
            # Advice on how GluonTS calls them, which our users can't act on.
            undo.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", module=r"(lightning|torch|gluonts\.torch)\.")
        if mxnet := sys.modules.get("mxnet"):
            for home, name, parameter in (
                (mxnet.nd, "sample_gamma", "alpha"),
                (mxnet.nd.random, "gamma", "alpha"),
                (mxnet.nd.random, "poisson", "lam"),
            ):
                sampler = getattr(home, name)
                undo.callback(setattr, home, name, sampler)
                setattr(home, name, partial(_sample_or_nan, mxnet.nd, sampler, parameter))
        undo.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        yield


@contextmanager
def mxnet_hidden_from_torch() -> Iterator[None]:
    """Stop GluonTS's PyTorch predictors from trying `import mxnet`, which crashes unaided."""
    hide = "gluonts.torch" in sys.modules and "mxnet" not in sys.modules
    if hide:
        sys.modules["mxnet"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hide:
            del sys.modules["mxnet"]


def seed_everything(seed: int) -> None:
    """Seed Python, NumPy, and whichever back ends are loaded."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
    if mxnet := sys.modules.get("mxnet"):
        mxnet.random.seed(seed)


def _sample_or_nan(nd: ModuleType, sampler: Any, parameter: str, *args: Any, **kwargs: Any) -> Any:
    """MXNet's rejection samplers never return from NaN or infinity. Give NaN there instead."""
    values = args[0] if args else kwargs.get(parameter)
    if values is None or not isinstance(values, nd.NDArray):
        return sampler(*args, **kwargs)
    kwargs.pop(parameter, None)
    nan_or_zero = values - values
    safe = nd.where(nan_or_zero == 0, values, nd.ones_like(values))
    samples = sampler(safe, *args[1:], **kwargs)
    extra_axes = (1,) * (samples.ndim - values.ndim)
    return samples + nan_or_zero.reshape(values.shape + extra_axes).astype(samples.dtype)


@lru_cache(maxsize=1)
def _thread_pools(num_modules: int) -> ThreadpoolController:
    # Scanning the loaded libraries is slow, so it is repeated only after new imports.
    return ThreadpoolController()


@contextmanager
def _environment(variable: str, value: str) -> Iterator[None]:
    before = os.environ.get(variable)
    os.environ[variable] = value
    try:
        yield
    finally:
        if before is None:
            del os.environ[variable]
        else:
            os.environ[variable] = before

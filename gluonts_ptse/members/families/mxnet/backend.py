"""Importing MXNet, and making it reproducible."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from gluonts.env import env
from threadpoolctl import threadpool_info

from ....runtime.progress import progress_bar
from ...family import Backend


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
            # MXNet would then ask OpenMP, which keeps the number that it was loaded with.
            if any(pool["user_api"] == "openmp" for pool in threadpool_info()):
                del os.environ["OMP_NUM_THREADS"]
        try:
            return import_module("mxnet")
        except (ImportError, OSError, AttributeError) as error:
            raise ImportError(
                f"The paper's members need MXNet, which could not be imported ({error}). "
                "Install the 'mxnet' extra: in a clone of gluonts-ptse, run "
                'pip install ".[mxnet]". It needs NumPy 1.26, and so Python 3.11 or 3.12. Where '
                "it can't be installed, as on Apple silicon, pick other members with "
                "--members paper_torch, the same four in PyTorch, or --members local (in Python, "
                "members=...)."
            ) from error


class MXNetBackend(Backend):
    device_keyword = "ctx"
    restores_state = False

    def isolate(self, undo: ExitStack, threads: int, *, training: bool) -> None:
        if mxnet := sys.modules.get("mxnet"):
            # MXNet can't save its generator, so the caller's goes on from a number that it drew.
            undo.callback(mxnet.random.seed, int(mxnet.nd.random.randint(0, 2**30).asscalar()))
            # GluonTS answers Ctrl-C with this warning, and returns a half-trained network.
            warnings.filterwarnings("error", "Detected KeyboardInterrupt")
            undo.enter_context(env._let(use_tqdm=False))
            for home, name, parameter in (
                (mxnet.nd, "sample_gamma", "alpha"),
                (mxnet.nd.random, "gamma", "alpha"),
                (mxnet.nd.random, "poisson", "lam"),
            ):
                sampler = getattr(home, name)
                undo.callback(setattr, home, name, sampler)
                setattr(home, name, partial(_sample_or_nan, mxnet.nd, sampler, parameter))

    def seed(self, seed: int) -> None:
        if mxnet := sys.modules.get("mxnet"):
            mxnet.random.seed(seed)

    def can_supervise(self, estimator: object) -> bool:
        module = sys.modules.get("gluonts.mx.model.estimator")
        return module is not None and isinstance(estimator, module.GluonEstimator)

    def supervise(
        self, estimator: Any, seconds: float | None, label: str | None, scope: ExitStack
    ) -> None:
        from .callbacks import Supervisor

        trainer = estimator.trainer
        batches = trainer.epochs * trainer.num_batches_per_epoch
        bar = scope.enter_context(progress_bar(label, batches, "batches")) if label else None
        trainer.callbacks.callbacks.append(Supervisor(seconds, bar))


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

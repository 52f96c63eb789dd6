"""Importing PyTorch, and making it reproducible."""

import logging
import sys
import tempfile
import warnings
from contextlib import ExitStack
from datetime import timedelta
from typing import Any

from gluonts.model import forecast_generator

from ....runtime.extras import require
from ...family import Backend

_CHATTY_LOGGERS = ("lightning.pytorch", "lightning.fabric", "lightning.pytorch.utilities.rank_zero")


def _make_predictions(prediction_net: Any, inputs: dict[str, Any]) -> Any:
    """GluonTS's function, less its `import mxnet`, which crashes on NumPy 1.24 and later.

    Some of GluonTS's networks also crash on float64, which is what `read_series` gives.
    """
    mxnet = sys.modules.get("mxnet")
    if mxnet is not None and isinstance(prediction_net, mxnet.gluon.Block):
        return prediction_net(*inputs.values())
    if type(prediction_net).__module__.startswith("gluonts.torch."):
        dtype = next((each.dtype for each in prediction_net.parameters()), None)
        inputs = {k: v.to(dtype) if v.is_floating_point() else v for k, v in inputs.items()}
    return prediction_net(**inputs)


# For good, since users may take a member out of an ensemble and run it themselves.
forecast_generator.make_predictions = _make_predictions


def import_torch() -> None:
    """Import GluonTS's PyTorch models."""
    require("gluonts.torch", extra="torch", purpose="The torch preset")


class TorchBackend(Backend):
    device_keyword = "device"

    def isolate(self, undo: ExitStack, threads: int, *, training: bool) -> None:
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            if torch.cuda.is_initialized():
                undo.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(threads)
            # Advice on how GluonTS calls them, which our users can't act on.
            warnings.filterwarnings("ignore", module=r"(lightning|torch|gluonts\.torch)\.")

    def seed(self, seed: int) -> None:
        if torch := sys.modules.get("torch"):
            torch.manual_seed(seed)

    def can_supervise(self, estimator: object) -> bool:
        module = sys.modules.get("gluonts.torch.model.estimator")
        return module is not None and isinstance(estimator, module.PyTorchLightningEstimator)

    def supervise(
        self, estimator: Any, seconds: float | None, label: str | None, scope: ExitStack
    ) -> None:
        from .callbacks import progress_settings, quiet_settings

        for chatty in map(logging.getLogger, _CHATTY_LOGGERS):
            scope.callback(chatty.setLevel, chatty.level)
            chatty.setLevel(logging.ERROR)
        estimator.trainer_kwargs = {
            "default_root_dir": scope.enter_context(tempfile.TemporaryDirectory()),
            **quiet_settings(estimator.trainer_kwargs.get("callbacks", [])),
            **estimator.trainer_kwargs,
            **(progress_settings(estimator, label, scope) if label else {}),
            **({"max_time": timedelta(seconds=seconds)} if seconds else {}),
        }

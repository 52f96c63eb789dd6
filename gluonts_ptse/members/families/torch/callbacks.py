"""Hooks into Lightning's training loop."""

from contextlib import ExitStack
from typing import Any

from lightning.pytorch import Callback
from lightning.pytorch.callbacks import ProgressBar
from tqdm import tqdm

from ....runtime.progress import progress_bar


class _BatchCounter(Callback):
    def __init__(self, bar: tqdm) -> None:
        self._bar = bar

    def on_train_batch_end(self, *args: Any, **kwargs: Any) -> None:
        self._bar.update()


def quiet_settings(callbacks: list[Callback]) -> dict[str, Any]:
    """Trainer settings that turn off what none of these callbacks may need."""
    has_bar = any(isinstance(callback, ProgressBar) for callback in callbacks)
    return {
        "logger": bool(callbacks),
        "enable_model_summary": False,
        "enable_progress_bar": has_bar,
    }


def progress_settings(estimator: Any, label: str, scope: ExitStack) -> dict[str, Any]:
    """Trainer settings that count batches on standard error. Lightning's bar uses the output."""
    settings = estimator.trainer_kwargs
    batches = (settings.get("max_epochs") or 0) * getattr(estimator, "num_batches_per_epoch", 0)
    bar = scope.enter_context(progress_bar(label, batches if batches > 0 else None, "batches"))
    return {"callbacks": [*settings.get("callbacks", []), _BatchCounter(bar)]}

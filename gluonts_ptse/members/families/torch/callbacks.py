"""Hooks into Lightning's training loop."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from lightning.pytorch import Callback
from tqdm import tqdm

from ....runtime.progress import progress_bar


class _BatchCounter(Callback):
    def __init__(self, bar: tqdm) -> None:
        self._bar = bar

    def on_train_batch_end(self, *args: Any, **kwargs: Any) -> None:
        self._bar.update()


def progress_settings(estimator: Any, label: str, scope: ExitStack) -> dict[str, Any]:
    """Trainer settings that count batches on standard error. Lightning's bar uses the output."""
    settings = estimator.trainer_kwargs
    batches = (settings.get("max_epochs") or 0) * getattr(estimator, "num_batches_per_epoch", 0)
    bar = scope.enter_context(progress_bar(label, batches if batches > 0 else None, "batches"))
    return {"callbacks": [*settings.get("callbacks", []), _BatchCounter(bar)]}


@contextmanager
def interruptible() -> Iterator[None]:
    """Lightning answers Ctrl-C by turning deaf to it and exiting. Raise it as usual instead."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as stop:
        if not isinstance(stop.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, handler)
        raise KeyboardInterrupt from None

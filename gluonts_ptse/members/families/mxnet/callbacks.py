"""Hooks into GluonTS's MXNet training loop. Import this only after `import_mxnet`."""

import math
import time
from typing import Any

from gluonts.mx.trainer.callback import Callback
from tqdm import tqdm


class Supervisor(Callback):
    """Counts batches on a progress bar, and ends training when its seconds are spent."""

    def __init__(self, seconds: float | None, bar: tqdm | None) -> None:
        self._deadline = time.monotonic() + (seconds or math.inf)
        self._bar, self._has_learned = bar, False

    def on_train_batch_end(self, *args: Any, **kwargs: Any) -> bool:
        self._has_learned = True  # GluonTS skips this call where it skips a batch
        if self._bar is not None:
            self._bar.update()
        return time.monotonic() < self._deadline

    def on_train_epoch_end(self, *args: Any, **kwargs: Any) -> bool:
        if not self._has_learned:
            raise ArithmeticError("every batch gave a NaN loss, so it learned nothing")
        return True

    def on_epoch_end(self, *args: Any, **kwargs: Any) -> bool:
        return time.monotonic() < self._deadline

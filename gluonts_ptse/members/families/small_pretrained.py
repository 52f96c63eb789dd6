"""A small pretrained model on a short history, for `quality="fast"`."""

from contextlib import nullcontext
from typing import Any

from gluonts.dataset import DataEntry

from ...runtime.arrays import Array
from ...runtime.calendars import cycles
from ..family import Family, Weights
from ..task import DataSummary, Task
from .pretrained.predictor import ChronosPredictor
from .pretrained.weights import has_bfloat16, import_chronos, revision_of

_WEIGHTS = Weights(default="amazon/chronos-bolt-tiny", revision=revision_of, replaceable=True)
# It reads this many of the shortest cycle, within these limits.
_CYCLES, _SHORTEST, _LONGEST = 10, 128, 512


class SmallChronosPredictor(ChronosPredictor):
    """Runs wholly in bfloat16 where the hardware can. Its own errors dwarf the rounding."""

    batch_size = 256

    def quantiles(self, entries: list[DataEntry], levels: Array) -> Array:
        """It reads no covariates, even with weights that could, since each costs a series more."""
        bare = [{"start": entry["start"], "target": entry["target"]} for entry in entries]
        return super().quantiles(bare, levels)

    def _ask(self, pipeline: Any, entries: list[DataEntry], target: Array) -> Array:
        import torch

        device = pipeline.model.device.type
        with torch.autocast(device, torch.bfloat16) if has_bfloat16(device) else nullcontext():
            return super()._ask(pipeline, entries, target)


def chronos_small(task: Task, data: DataSummary) -> SmallChronosPredictor:
    if (source := _WEIGHTS.source(task.pretrained)) is None:
        raise ValueError("chronos_small needs weights. Give `pretrained` a name or folder.")
    wanted = max(
        [_SHORTEST, task.prediction_length, *(_CYCLES * n for n in cycles(task.freq)[:1] if n < 50)]
    )
    return SmallChronosPredictor(
        *(task.prediction_length, task.levels, source),
        context_length=task.context_length or int(min(wanted, _LONGEST)),
        logarithmic=True,
    )


FAMILY = Family(
    builders={"chronos_small": chronos_small},
    presets={},
    modules=(__name__,),
    extra="pretrained",
    libraries=("chronos-forecasting", "torch"),
    load=import_chronos,
    batch_size=SmallChronosPredictor.batch_size,
    weights=_WEIGHTS,
    priors={"fast": {"chronos_small": 40}},
)

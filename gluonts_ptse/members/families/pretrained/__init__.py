"""Three views of one pretrained model. They err differently, so their blend beats each."""

import logging

from ....runtime.calendars import cycles, step_in_days
from ...family import KNOWN, PAST, Family
from ...task import DataSummary, Task
from .predictor import ChronosPredictor
from .weights import import_chronos
from .weights import locate as locate

logger = logging.getLogger(__name__)

_CONTEXT = 2048  # a longer one costs more, and gained nothing that we could measure


def chronos(task: Task, data: DataSummary) -> ChronosPredictor:
    """The long history, beside the other series."""
    predictor = _predictor(task, task.context_length or _CONTEXT)
    if data.num_dynamic_real and not predictor.reads_covariates:
        logger.warning("%s reads no covariates. Chronos-2 does.", task.pretrained)
    return predictor


def chronos_recent(task: Task, data: DataSummary) -> ChronosPredictor:
    """A quarter of the history, which follows a change of level or trend sooner."""
    return _predictor(task, _shorter(task, min(data.typical_length, 1024) // 4, 32, 1.5))


def chronos_alone(task: Task, data: DataSummary) -> ChronosPredictor:
    """Each series with its own covariates only, and transformed."""
    wanted = min(data.typical_length // 2, 512, 1536 // (1 + data.num_dynamic_real))
    return _predictor(task, _shorter(task, wanted, 128, 3), cross_learning=False, transformed=True)


def _shorter(task: Task, wanted: int, least: int, weeks: float) -> int:
    """A context that still shows the weekly cycle, where the data has one."""
    week = 7 / step_in_days(task.freq)
    needed = max(
        least, 2 * task.prediction_length, weeks * week if week <= 672 else cycles(task.freq)[0]
    )
    return int(min(max(wanted, needed), task.context_length or _CONTEXT))


def _predictor(task: Task, context_length: int, **view: bool) -> ChronosPredictor:
    if task.pretrained is None:
        raise ValueError("The pretrained members need weights. Give `pretrained` a name or folder.")
    return ChronosPredictor(
        task.prediction_length, task.levels, task.pretrained, context_length=context_length, **view
    )


_BUILDERS = {"chronos": chronos, "chronos_recent": chronos_recent, "chronos_alone": chronos_alone}
FAMILY = Family(
    builders=_BUILDERS,
    presets={"pretrained": tuple(_BUILDERS)},
    modules=(__name__,),
    extra="pretrained",
    libraries=("chronos-forecasting", "torch"),
    load=import_chronos,
    covariates=dict.fromkeys(_BUILDERS, (KNOWN, PAST)),
    batch_size=ChronosPredictor.batch_size,
)

"""Two views of one pretrained model. Their errors differ, so their average beats each."""

from ....diagnostics.notices import notify
from ....runtime.calendars import cycles, step_in_days
from ... import PRETRAINED
from ...family import KNOWN, PAST, Family, Weights
from ...task import DataSummary, Task
from .predictor import ChronosPredictor
from .weights import import_chronos, revision_of

_CONTEXT = 2048  # a longer one costs more, for no measurable gain
_VALUES = 6144  # for one series, counting its covariates' too


def full_context(num_covariates: int) -> int:
    """Each covariate costs as much as the target, so many of them shorten the context."""
    return max(min(_CONTEXT, _VALUES // (1 + num_covariates)), 512)


def chronos(task: Task, data: DataSummary) -> ChronosPredictor:
    """The long history."""
    predictor = _predictor(task, task.context_length or full_context(data.num_dynamic_real))
    if data.num_dynamic_real and not predictor.reads_covariates:
        notify("{} reads no covariates. Chronos-2 does.", task.pretrained)
    return predictor


def chronos_mirrored(task: Task, data: DataSummary) -> ChronosPredictor:
    """The recent history, negated, with three weeks of it where that is affordable."""
    week = 7 / step_in_days(task.freq)
    needed = max(128, 2 * task.prediction_length, 3 * week if week <= 672 else cycles(task.freq)[0])
    wanted = min(data.typical_length // 2, full_context(data.num_dynamic_real) // 4)
    length = min(max(wanted, needed), task.context_length or _CONTEXT)
    return _predictor(task, int(length), mirrored=True)


def _predictor(task: Task, context_length: int, **view: bool) -> ChronosPredictor:
    if task.pretrained is None:
        raise ValueError("The pretrained members need weights. Give `pretrained` a name or folder.")
    return ChronosPredictor(
        task.prediction_length, task.levels, task.pretrained, context_length=context_length, **view
    )


def _seconds(length: int, known: int, past: int) -> float:
    return 0.03 + 1.2e-4 * (min(length, full_context(known)) * (1 + known + past))


_BUILDERS = {"chronos": chronos, "chronos_mirrored": chronos_mirrored}
FAMILY = Family(
    builders=_BUILDERS,
    presets={"pretrained": tuple(_BUILDERS)},
    modules=(__name__,),
    extra="pretrained",
    libraries=("chronos-forecasting", "torch"),
    load=import_chronos,
    covariates=dict.fromkeys(_BUILDERS, (KNOWN, PAST)),
    batch_size=ChronosPredictor.batch_size,
    weights=Weights(default=PRETRAINED, revision=revision_of, replaceable=True),
    priors={"standard": {"chronos": 40, "chronos_mirrored": 30}},
    tied=True,
    seconds=_seconds,
)

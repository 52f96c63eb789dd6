"""Members by name: the presets, and users' own models beside them."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import TypeAlias

from gluonts.dataset import DataEntry
from gluonts.model import Estimator, Predictor

from ..runtime.spelling import nearest
from .isolation import import_mxnet, import_torch
from .member import Member
from .task import DataSummary, Task, summarise

Choice: TypeAlias = str | Estimator | Predictor
Members = str | Sequence[str] | Mapping[str, Choice]

PRESETS = {
    "paper": ("deepar", "simple_feedforward", "transformer", "tft"),
    "torch": ("torch_deepar", "torch_simple_feedforward", "torch_tft", "torch_patch_tst"),
    "local": ("npts", "seasonal_naive", "seasonal_average", "seasonal_drift"),
}
_PRESET_OF = {name: preset for preset, names in PRESETS.items() for name in names}
_BACKENDS = {"paper": import_mxnet, "torch": import_torch}


def choose_members(members: Members) -> dict[str, Choice]:
    """Expand presets, and check names and types. A string in the result names a preset's member."""
    if isinstance(members, str):
        members = [word.strip() for word in members.split(",")]
    if isinstance(members, Sequence) and all(isinstance(word, str) for word in members):
        members = {name: name for word in members for name in PRESETS.get(word, (word,))}
    if not isinstance(members, Mapping) or not members:
        raise ValueError(
            f"members must be a preset ({', '.join(PRESETS)}), or a non-empty dict from names "
            "to GluonTS estimators or predictors."
        )
    for name, choice in members.items():
        if not isinstance(name, str):
            raise TypeError(f"Members' names must be strings; got {name!r}.")
        if not isinstance(choice, Choice):
            raise TypeError(
                f"The member {name!r} is a {type(choice).__name__}. Give an instance of a "
                "GluonTS Estimator or Predictor."
            )
        if isinstance(choice, str) and choice not in _PRESET_OF:
            raise ValueError(
                f"There is no preset or member {choice!r}. Did you mean "
                f"{nearest(choice, [*PRESETS, *_PRESET_OF])!r}? The presets are "
                f"{', '.join(PRESETS)}."
            )
    return dict(members)


def common_lead_time(choices: Mapping[str, Choice], prediction_length: int) -> int:
    """Check that all members forecast the same steps, and return their lead time."""
    lead_times = {}
    for name, choice in choices.items():
        horizon = getattr(choice, "prediction_length", prediction_length)
        if horizon != prediction_length:
            raise ValueError(
                f"The member {name!r} has prediction_length={horizon}, but the ensemble's is "
                f"{prediction_length}. Give them the same horizon."
            )
        lead_times[name] = getattr(choice, "lead_time", 0)
    if len(set(lead_times.values())) > 1:
        raise ValueError(f"The members' lead_time differs: {lead_times}. Give them the same one.")
    return next(iter(lead_times.values()))


def import_backends(choices: Mapping[str, Choice]) -> None:
    """Import what the presets' members need, or say which extra is missing."""
    for choice in choices.values():
        if isinstance(choice, str) and _PRESET_OF[choice] in _BACKENDS:
            _BACKENDS[_PRESET_OF[choice]]()


def libraries_of(name: str) -> list[str]:
    """The installed packages whose versions can change what a preset's member forecasts."""
    backends = {"paper": ["mxnet"], "torch": ["torch", "lightning"], "local": []}
    return ["gluonts", "numpy", "pandas", *backends[_PRESET_OF[name]]]


def known_covariates_needed(choices: Mapping[str, Choice], entries: list[DataEntry]) -> int:
    """How many known covariates the presets' networks were built to read."""
    presets = {_PRESET_OF[choice] for choice in choices.values() if isinstance(choice, str)}
    return summarise(entries).num_dynamic_real if presets & _BACKENDS.keys() else 0


def build_members(
    choices: Mapping[str, Choice],
    task: Task,
    entries: list[DataEntry],
    categories: list[int] | None = None,
) -> list[Member]:
    """The untrained members, with the presets' ones shaped to the training data.

    `categories` gives the static categories' cardinalities, where later data has more.
    """
    import_backends(choices)
    data = None
    members = []
    for name, choice in choices.items():
        if isinstance(choice, str):
            data = data or summarise(entries, categories)
            choice = _builder(choice)(task, data)
        members.append(Member(name, choice))
    return members


def _builder(name: str) -> Callable[[Task, DataSummary], Estimator | Predictor]:
    module = import_module(
        {
            "paper": ".families.mxnet.estimators",
            "torch": ".families.torch.estimators",
            "local": ".local_preset",
        }[_PRESET_OF[name]],
        __package__,
    )
    return getattr(module, name.removeprefix("torch_"))

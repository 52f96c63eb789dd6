"""A user's choice of members: presets, members by name, and their own models."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from gluonts.dataset import DataEntry
from gluonts.model import Estimator, Predictor

from ..runtime.spelling import nearest
from .member import Member
from .registry import family_of, member_names, presets
from .task import Task, cardinalities, summarise

Choice: TypeAlias = str | Estimator | Predictor


def choose_members(members: str | Sequence[str] | Mapping[str, Choice]) -> dict[str, Choice]:
    """Expand presets, and check names and types. A string in the result names a preset's member."""
    if isinstance(members, str):
        members = [word.strip() for word in members.split(",")]
    if isinstance(members, Sequence) and all(isinstance(word, str) for word in members):
        members = {name: name for word in members for name in presets().get(word, (word,))}
    if not isinstance(members, Mapping) or not members:
        raise ValueError(
            f"members must be a preset ({', '.join(presets())}), or a non-empty dict from names "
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
        if isinstance(choice, str) and choice not in member_names():
            raise ValueError(
                f"There is no preset or member {choice!r}. Did you mean "
                f"{nearest(choice, [*presets(), *member_names()])!r}? The presets are "
                f"{', '.join(presets())}."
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


def named(choices: Mapping[str, Choice]) -> list[str]:
    """The registered members among the choices."""
    return [choice for choice in choices.values() if isinstance(choice, str)]


def import_libraries(choices: Mapping[str, Choice]) -> None:
    """Import what the registered members need, or say which extra is missing."""
    for name in named(choices):
        family_of(name).load()


def covariates_read(choices: Mapping[str, Choice]) -> set[str]:
    """The fields that the registered members read."""
    return {field for name in named(choices) for field in family_of(name).covariates.get(name, ())}


def build_members(
    choices: Mapping[str, Choice],
    task: Task,
    entries: list[DataEntry],
    later: list[DataEntry] | None = None,
) -> list[Member]:
    """The untrained members, with the registered ones shaped to the entries that they train on.

    `later` is the data that they will meet afterwards, which may have more static categories.
    """
    import_libraries(choices)
    models = dict(choices)
    if named(choices):
        data = summarise(entries, cardinalities(later or entries))
        for name, choice in choices.items():
            if isinstance(choice, str):
                models[name] = family_of(choice).builders[choice](task, data)
    return [Member(name, model) for name, model in models.items()]  # type: ignore[arg-type]

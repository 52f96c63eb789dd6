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


def own_members(members: Mapping[str, Choice] | None) -> dict[str, Choice]:
    """Check the setting `extra_members`."""
    if members is None:
        return {}
    if not isinstance(members, Mapping) or named(members):
        raise TypeError(
            "extra_members must be a dict from names to GluonTS estimators or predictors, such as "
            "{'mine': my_estimator}."
        )
    if taken := [name for name in members if name in member_names()]:
        raise ValueError(f"{taken[0]!r} is a built-in member's name. Give yours another.")
    return choose_members(members) if members else {}


def common_lead_time(
    choices: Mapping[str, Choice], prediction_length: int, given: int | None = None
) -> int:
    """The lead time that was given, or else that of the user's own members, which must fit it.

    One with no lead time also fits if it forecasts the skipped steps too, as registered members do.
    """
    own = {name: choice for name, choice in choices.items() if not isinstance(choice, str)}
    lead_times = {name: getattr(choice, "lead_time", 0) for name, choice in own.items()}
    lead_time = max(lead_times.values(), default=0) if given is None else given
    for name, choice in own.items():
        horizon = getattr(choice, "prediction_length", prediction_length)
        if (lead_times[name], horizon) == (0, lead_time + prediction_length):
            continue
        if horizon != prediction_length:
            raise ValueError(
                f"The member {name!r} has prediction_length={horizon}, but the ensemble's is "
                f"{prediction_length}. Give them the same horizon."
            )
        if lead_times[name] != lead_time:
            raise ValueError(
                f"The members' lead_time differs: {name!r} has {lead_times[name]}, and the "
                f"ensemble {lead_time}. Give it lead_time={lead_time}, or no lead time and "
                f"prediction_length={lead_time + prediction_length}."
            )
    return lead_time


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

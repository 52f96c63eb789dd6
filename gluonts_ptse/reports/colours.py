"""A colour for each model, the same in every table and picture of a run."""

from collections.abc import Iterable
from itertools import cycle

_PALETTE = (
    *("#2166ac", "#e07b00", "#1a8f5a", "#c2364a", "#7b52ab", "#0e9aa7", "#8c5a2b", "#d457a4"),
    *("#7a8b16", "#52606d", "#6baed6", "#e6b422", "#74c476", "#f08a7a", "#b39ddb", "#1b3a57"),
)


def colours(combiners: Iterable[str], members: Iterable[str]) -> dict[str, str]:
    """They follow the order in which the models were named, so no score changes them."""
    return dict(zip([*combiners, *members], cycle(_PALETTE), strict=False))

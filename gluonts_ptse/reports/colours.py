"""A colour for each model, the same in every table and picture of a run."""

from collections.abc import Iterable
from itertools import cycle

PALETTE = (
    *("#2166ac", "#e07b00", "#1a8f5a", "#c2364a", "#7b52ab", "#0e9aa7", "#8c5a2b", "#d457a4"),
    *("#7a8b16", "#52606d", "#6baed6", "#e6b422", "#74c476", "#f08a7a", "#b39ddb", "#1b3a57"),
)


def ink_on(colour: str) -> str:
    """Black or white, whichever has more contrast with a colour such as "#2166ac": 4.5 at least."""
    linear = [((channel / 255 + 0.055) / 1.055) ** 2.4 for channel in bytes.fromhex(colour[1:])]
    luminance = 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]
    return "#000" if luminance > 0.179 else "#fff"


def colours(combiners: Iterable[str], members: Iterable[str]) -> dict[str, str]:
    """They follow the order in which the models were named, so no score changes them."""
    return dict(zip([*combiners, *members], cycle(PALETTE), strict=False))

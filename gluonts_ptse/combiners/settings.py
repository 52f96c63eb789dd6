"""Checks on combiners' settings. Each leaves a plain Python number, which JSON can hold."""

from numbers import Integral, Real

from .base import Combiner


def check_whole_number(combiner: Combiner, setting: str, least: int, most: int = 2**31 - 1) -> None:
    """Refuse a setting that isn't an integer from `least` to `most`."""
    value = getattr(combiner, setting)
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise ValueError(
            f"{combiner.name}'s {setting} must be a whole number from {least} to {most:,}; "
            f"got {value!r}."
        )
    object.__setattr__(combiner, setting, int(value))


def check_number(combiner: Combiner, setting: str, least: float, most: float) -> None:
    """Refuse a setting that isn't a number from `least` to `most`."""
    value = getattr(combiner, setting)
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(
            f"{combiner.name}'s {setting} must be a number from {least} to {most}; got {value!r}."
        )
    object.__setattr__(combiner, setting, float(value))

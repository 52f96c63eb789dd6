"""Hints for misspelled names."""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def nearest(word: str, choices: Iterable[str]) -> str:
    """The choice that is spelled most like `word`."""
    return difflib.get_close_matches(word, list(choices), n=1, cutoff=0)[0]


def check_keywords(given: Iterable[str], allowed: Collection[str]) -> None:
    """Raise a `TypeError` that names the nearest keyword, if one isn't allowed."""
    for name in given:
        if name not in allowed:
            raise TypeError(
                f"There is no option {name!r}. Did you mean {nearest(name, allowed)!r}?"
            )


def hints_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Give a function with many keywords the error of `check_keywords`."""
    allowed = inspect.signature(function).parameters

    @wraps(function)
    def checked(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        check_keywords(keywords, allowed)
        return function(*args, **keywords)

    return checked

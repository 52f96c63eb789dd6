"""Commands to suggest, quoted for pasting into the user's shell."""

import os
import re
import shlex
import sys
from typing import Any

_FLAGS = {"n_jobs": "jobs"}


class EventList(ValueError):
    """The refusal of a list of events. `ptse` rewrites its command from the user's own.

    text   the message, up to its command
    cure   the options to add
    steps  a horizon that suits them
    """

    def __init__(self, message: str, text: str, cure: dict[str, Any], steps: int) -> None:
        super().__init__(message)
        self.text, self.cure, self.steps = text, cure, steps

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.text, self.cure, self.steps)


def command(*words: object, **options: Any) -> str:
    """`ptse`, the words, and a flag for each option."""
    spelled = [f"./{word}" if str(word).startswith("-") else str(word) for word in words]
    return quoted("ptse", *spelled, *as_flags(**options))


def as_flags(**options: Any) -> list[str]:
    """A list repeats its flag."""
    spelled = []
    for name, given in options.items():
        flag = "--" + _FLAGS.get(name, name).replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                spelled.append(flag if value else f"--no-{flag[2:]}")
            else:
                text = "none" if value is None else str(value)
                spelled += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return spelled


def quoted(*words: str) -> str:
    is_windows = sys.platform == "win32" and "MSYSTEM" not in os.environ  # which Git Bash sets
    return " ".join(map(_for_windows if is_windows else shlex.quote, words))


def _for_windows(word: str) -> str:
    """cmd and PowerShell both take double quotes, but PowerShell expands $ and ` inside them."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    if re.search("[$`]", word) and "PROMPT" not in os.environ:  # which cmd sets
        return "'" + word.replace("'", "''") + "'"
    # The C runtime halves the backslashes before a quotation mark.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'

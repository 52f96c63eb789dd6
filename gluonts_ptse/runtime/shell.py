"""Commands to suggest, quoted for pasting."""

import shlex
from typing import Any

_FLAGS = {"n_jobs": "jobs"}


def command(*words: object, **options: Any) -> str:
    """`ptse`, the words, and a flag for each option. A list repeats its flag."""
    spelled = [f"./{word}" if str(word).startswith("-") else str(word) for word in words]
    for name, given in options.items():
        flag = "--" + _FLAGS.get(name, name).replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                spelled.append(flag if value else f"--no-{flag[2:]}")
            else:
                text = "none" if value is None else str(value)
                spelled += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return shlex.join(["ptse", *spelled])

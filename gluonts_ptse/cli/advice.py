"""A command's closing lines: what it found, and what to run next, quoted for pasting."""

import shutil
import sys
import textwrap
from collections.abc import Mapping
from typing import Any

from ..ensemble.settings import Settings
from ..reports.labels import printable


def print_lines(*sentences: str) -> None:
    """Each on a line of its own, wrapped at words on a terminal."""
    width = shutil.get_terminal_size().columns
    for line in map(printable, sentences):
        print(textwrap.fill(line, width, break_on_hyphens=False) if sys.stdout.isatty() else line)


def print_commands(commands: Mapping[str, str]) -> None:
    """Each command under its purpose."""
    print()
    for purpose, line in commands.items():
        print(f"{purpose}\n  {line}")


def changed_settings(settings: Settings) -> Mapping[str, Any]:
    """The settings that differ from their defaults, as options for `command`."""
    defaults = vars(Settings())
    return {
        name: ",".join(map(str, value)) if isinstance(value, list | tuple) else value
        for name, value in vars(settings.checked()).items()
        if value != defaults[name]
    }

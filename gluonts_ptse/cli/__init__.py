"""The `ptse` command. Its modules import the heavy libraries only when they run."""

import io
import logging
import os
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from ..runtime.shell import EventList, as_flags, quoted
from ..runtime.version import __version__
from . import backtest, combine, convergence, demo, fit, forecast, predict, report, score

_COMMANDS = (forecast, score, demo, backtest, fit, predict, combine, report, convergence)
_GIVE_A_HORIZON = ("prediction_length", "model", "config")
_USERS_MISTAKES = (ValueError, TypeError, OSError, ImportError, RuntimeError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    _escape_what_cannot_be_encoded()
    args = _parser().parse_args(argv)
    try:
        with _messages_on_stderr():
            args.run(args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if args.traceback:
            raise
        if isinstance(error, MemoryError):
            _say("error: out of memory. Use fewer series, windows or workers.")
        elif isinstance(error, EventList):
            words = [*(sys.argv[1:] if argv is None else argv), *as_flags(**error.cure)]
            if "prediction_length" in args and not any(map(vars(args).get, _GIVE_A_HORIZON)):
                words += as_flags(prediction_length=error.steps)
            _say(f"error: {error.text}run: {quoted('ptse', *words)}")
        elif isinstance(error, _USERS_MISTAKES):
            _say(f"error: {error}")
        else:
            _say(f"error: unexpected {type(error).__name__}: {error} (--traceback shows where)")
        return 1
    return 0


def _escape_what_cannot_be_encoded() -> None:
    """On Windows a pipe or a file gets the ANSI code page, which lacks most of Unicode."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_lossless = (stream.encoding, stream.errors) == ("utf-8", "surrogateescape")
            stream.reconfigure(errors=stream.errors if is_lossless else "backslashreplace")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _say(f"error: {message}. See `{self.prog} --help`.")
        raise SystemExit(2)


def _parser() -> ArgumentParser:
    # An abbreviation would break as soon as a later release added a similar flag.
    parser = _Parser(
        prog="ptse",
        description="Forecast time series, with prediction intervals, by combining several models.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gluonts-ptse {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
        command.set_defaults(run=module.run)
    return parser


def _say(message: str) -> None:
    line = "".join(each if each.isprintable() else " " for each in message.strip())
    if (tqdm := sys.modules.get("tqdm")) is not None:  # keeps clear of any progress bar
        tqdm.tqdm.write(f"ptse: {line}", file=sys.stderr)
    else:
        print(f"ptse: {line}", file=sys.stderr)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("gluonts_ptse"):
            _say(f"{'warning: ' * (record.levelno >= logging.WARNING)}{record.getMessage()}")


def _show_warning(message: Warning | str, category: type[Warning], *details: Any) -> None:
    if category.__module__.startswith("gluonts_ptse"):
        _say(f"warning: {message}")


@contextmanager
def _messages_on_stderr() -> Iterator[None]:
    """One line for each of our warnings, and for progress. Other libraries' messages are hidden."""
    root, ours, handler = logging.getLogger(), logging.getLogger("gluonts_ptse"), _Handler()
    training = logging.getLogger("gluonts_ptse.members.training")
    levels = ours.level, training.level
    training.setLevel(logging.INFO)  # so that a long job's log shows that it is alive
    ours.setLevel(logging.INFO if sys.stderr.isatty() else logging.WARNING)
    root.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            yield
    finally:
        root.removeHandler(handler)
        ours.setLevel(levels[0])
        training.setLevel(levels[1])

"""Putting the workers' parts where users look, so that half of them never pass for all."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from itertools import count
from pathlib import Path

import pandas as pd

from ...data.output.digits import rounded
from ...data.output.writers import writer_for
from ...partitions.places import Place
from ...runtime.files import atomic_file
from ..history import HISTORY

PARTS, TOTALS_PARTS = "forecast.parquet", "totals.parquet"
# The first is no Parquet file, so any reader that takes the whole folder fails on it.
UNFINISHED, FINISHED = "000-UNFINISHED.parquet", "_SUCCESS"
_WRITER = "gluonts-ptse"


def check_parts_folder(folder: Place) -> None:
    """Raise unless the folder is new, empty or one of ours."""
    if (names := folder.files()) and UNFINISHED not in names and not date_of(folder):
        raise FileExistsError(
            f"{folder} is not a folder of our forecasts, so it was left alone. Move it, or give "
            "another --output."
        )


def date_of(folder: Place) -> str | None:
    """The last date of the history, if the folder holds a whole forecast of ours."""
    try:
        record = json.loads((folder / FINISHED).read())
        return record["date"] if record["writer"] == _WRITER else None
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None


def publish(parts: Sequence[Place], folder: Place, date: str) -> list[Place]:
    """Make `folder` hold these parts and no others. Return their new places."""
    check_parts_folder(folder)
    places = [folder / part.name for part in parts]
    (folder / UNFINISHED).write(b"This forecast is incomplete. Repeat its command to finish it.\n")
    (folder / FINISHED).remove()
    stale = folder.files().keys() - {UNFINISHED, *(part.name for part in parts)}
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda name: (folder / name).remove(), stale))
        list(threads.map(lambda part, place: part.copy_to(place), parts, places))
    record = {"writer": _WRITER, "date": date, "parts": len(parts)}
    (folder / FINISHED).write(json.dumps(record).encode())
    (folder / UNFINISHED).remove()
    return places


def keep_earlier(folder: Place, history: Place) -> None:
    """Copy a whole forecast into the history, under its date."""
    if (date := date_of(folder)) and not (folder / UNFINISHED).exists():
        names = (f"{date}{f'_{number}' * (number > 1)}.parquet" for number in count(1))
        kept = next(history / name for name in names if not date_of(history / name))
        publish([folder / name for name in folder.files() if name != FINISHED], kept, date)


def retire_parts(output: Place) -> None:
    """Once a forecast is one file, an earlier one's parts must not stay beside it."""
    keep_earlier(output / PARTS, output / HISTORY)
    for folder in (output / PARTS, output / TOTALS_PARTS):
        if date_of(folder):
            folder.remove()


def read_part(part: Place) -> pd.DataFrame:
    return pd.read_parquet(BytesIO(part.read()))


def join_parts(parts: Sequence[Place], path: Path, days: bool) -> None:
    """One file, in the format of its suffix, with only one part in memory at a time."""
    frames = map(read_part, parts)
    with atomic_file(path) as draft, draft.open("wb") as file:
        writer_for(path)(file, frames if path.suffix == ".parquet" else map(rounded, frames), days)

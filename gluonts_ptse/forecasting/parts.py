"""A folder of Parquet files that holds a forecast, or its totals."""

import json
import re

from ..runtime.locations import Location

# The first is no Parquet file, so any reader that takes the whole folder fails on it.
UNFINISHED, FINISHED = "000-UNFINISHED.parquet", "_SUCCESS"
_WRITER = "gluonts-ptse"
# An empty file has the date in its name, since Polars takes any other for a part.
_DATED = "_ptse2_"


def is_foreign(folder: Location) -> bool:
    """Whether it has files, and isn't one of our folders of parts."""
    return bool(names := folder.files()) and UNFINISHED not in names and not date_of_parts(folder)


def check_parts_folder(folder: Location) -> None:
    """Raise unless the folder is new, empty or one of ours."""
    if is_foreign(folder):
        raise FileExistsError(
            f"{folder} is not a folder of our forecasts, so it was left alone. Move it, or give "
            "another --output."
        )


def date_of_parts(folder: Location) -> str | None:
    """The last date of the history, if the folder holds a whole forecast of ours."""
    names = folder.files()
    if FINISHED not in names or UNFINISHED in names:
        return None
    if dated := next(filter(re.compile(rf"{_DATED}[\dT-]+").fullmatch, names), None):
        return dated.removeprefix(_DATED)
    try:  # format 1 wrote it in _SUCCESS
        record = json.loads((folder / FINISHED).read())
        return record["date"] if record["writer"] == _WRITER else None
    except (ValueError, KeyError, TypeError):
        return None


def finished_markers(date: str) -> tuple[str, str]:
    """The names of the empty files that say that all the parts are there."""
    return _DATED + date, FINISHED

"""A folder of Parquet files that holds a forecast, or its totals."""

import json

from ..runtime.locations import Location

# The first is no Parquet file, so any reader that takes the whole folder fails on it.
UNFINISHED, FINISHED = "000-UNFINISHED.parquet", "_SUCCESS"
_WRITER = "gluonts-ptse"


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
    try:
        record = json.loads((folder / FINISHED).read())
        is_whole = record["writer"] == _WRITER and not (folder / UNFINISHED).exists()
        return record["date"] if is_whole else None
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None


def finished_record(date: str, num_parts: int) -> str:
    """The content of the file that says that all the parts are there."""
    return json.dumps({"writer": _WRITER, "date": date, "parts": num_parts})

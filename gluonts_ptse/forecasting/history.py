"""The earlier forecasts in an output folder, in the format that docs/weekly.md describes."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import TypedDict

import pandas as pd

from ..data import SeriesSet
from ..diagnostics.notices import notify
from ..runtime.files import write_text
from ..runtime.locations import Location
from ..runtime.schema import Schema
from .parts import FINISHED, date_of_parts
from .staging import Stage
from .stored import read_forecast

FORMAT = 2  # format 1 differs only in its folders of parts, which `date_of_parts` reads too
TABLE, TOTALS, REPORT = "forecast.csv", "totals.csv", "report.html"
PARTS, TOTALS_PARTS = "forecast.parquet", "totals.parquet"
ANOMALIES, EXPLANATION = "anomalies.csv", "explanation.csv"
EXPLANATION_PARTS = "explanation.parquet"
HISTORY, INDEX = "history", "history.json"
OUTPUTS = (TABLE, TOTALS, ANOMALIES, EXPLANATION, REPORT, INDEX)
_KEPT = re.compile(rf"((\d{{4}}[\dQT-]*)(?:_(\d+))?\.(?:csv|parquet))(?:/{FINISHED})?")
_FIELDS = {"format": int, "date": str, "schema": dict, "written": dict, "kept": dict}


class Subject(TypedDict):
    """What was forecast. Series of the same names may come from another column or frequency."""

    freq: str | None
    target_column: str | None


class Index(TypedDict, total=False):
    """history.json. It has all the keys, or is empty if the folder has no such file."""

    format: int
    date: str  # of the latest forecast
    schema: Schema
    written: dict[str, str]  # the SHA-256 of each file that the latest run wrote
    kept: dict[str, Subject]  # for each forecast in history/


class History:
    """The files under history/ are the forecasts. The index only adds what they can't tell."""

    def __init__(self, folder: Location) -> None:
        self._folder, self._index = folder, _read_index(folder / INDEX)
        self._subjects = dict(self._index.get("kept", {}))

    @property
    def schema(self) -> Schema | None:
        """How the last run read its data."""
        return self._index.get("schema")

    @property
    def is_output(self) -> bool:
        """Whether `ptse forecast` has written into the folder."""
        return bool(self._index) or _is_released_report(self._folder / REPORT)

    @cached_property
    def _kept(self) -> dict[str, tuple[str, int, Location]]:
        """By its name in history/: each forecast's date, its number on that date, its location."""
        found = filter(None, map(_KEPT.fullmatch, (self._folder / HISTORY).files()))
        return {x[1]: (x[2], int(x[3] or 1), self._folder / HISTORY / x[1]) for x in found}

    def forecasts(self, series: SeriesSet | None = None) -> list[tuple[str, Location]]:
        """Each kept forecast's date and location, the newest first. With `series`, only theirs."""
        subject = series and _subject(series.schema)
        found = sorted(self._kept.items(), key=lambda item: item[1][:2], reverse=True)
        return [
            (date, location)
            for name, (date, _, location) in found
            if not subject or self._subjects.get(name, subject) == subject
        ]

    def date_of(self, name: str, series: SeriesSet | None) -> str | None:
        """Of the folder's `TABLE` or `PARTS`. None if it is no forecast of these series."""
        if name == PARTS:
            return date_of_parts(self._folder / PARTS)
        if self._wrote(TABLE):
            return self._index["date"]
        with suppress(OSError, ValueError):
            if series and len((table := read_forecast(self._folder / TABLE, series)).steps):
                firsts = pd.Series(table.steps).groupby(table.positions).min()
                time = series.timestamps(firsts.index.to_numpy(), firsts.to_numpy() - 1).max()
                return forecast_date(time, series.has_plain_dates)
        return None

    def keep(self, stage: Stage, series: SeriesSet | None, names: Sequence[str]) -> None:
        """Stage what replacing `names` would destroy: the forecast, and files that aren't ours."""
        is_released = self.is_output and not self._index
        parts_date = self.date_of(PARTS, series) if PARTS in names else None
        if parts_date:
            self._keep_forecast(stage, PARTS, parts_date, series)
        for name in (each for each in OUTPUTS if each in names):
            if not (self._folder / name).exists() or (name == INDEX and self._index):
                continue
            is_ours = self._wrote(name) or (is_released and (name in (TABLE, REPORT) or parts_date))
            if name == TABLE and (date := self.date_of(TABLE, series)):
                kept = self._keep_forecast(stage, TABLE, date, series)
            elif name == TABLE or not is_ours:
                kept, is_ours = self._copy(stage, name, f"replaced/{name}")[0], False
            if not is_ours:
                notify(
                    "{} was not as the last run left it, so it is kept as {}.",
                    *(self._folder / name, self._folder / HISTORY / kept),
                )

    def write_index(self, stage: Stage, date: str, schema: Schema) -> None:
        """Describe the new outputs, which are staged."""
        files = {name: Location(str(stage.path / name)) for name in OUTPUTS}
        index: Index = {
            "format": FORMAT,
            "date": date,
            "schema": schema,
            "written": {name: _sha256(file) for name, file in files.items() if file.exists()},
            "kept": {name: each for name, each in self._subjects.items() if name in self._kept},
        }
        write_text(stage.path / INDEX, json.dumps(index, indent=1) + "\n")

    def _wrote(self, name: str) -> bool:
        file = self._folder / name
        return file.exists() and self._index.get("written", {}).get(name) == _sha256(file)

    def _keep_forecast(self, stage: Stage, name: str, date: str, series: SeriesSet | None) -> str:
        """Return its name in history/."""
        own = self._folder / name
        newest = next((each for day, each in self.forecasts() if day == date), None)
        if name == TABLE and newest and newest.exists() and _sha256(newest) == _sha256(own):
            return newest.name
        kept, number = self._copy(stage, name, date + Path(name).suffix)
        self._kept[kept] = date, number, own
        if self._index.get("date") == date and (name == PARTS or self._wrote(TABLE)):
            self._subjects[kept] = subject = _subject(self._index["schema"])
            if series and subject != _subject(series.schema):
                notify(
                    "The earlier forecast, now {}, is of another column or frequency. The track "
                    "record leaves it out.",
                    self._folder / HISTORY / kept,
                )
        return kept

    def _copy(self, stage: Stage, name: str, wanted: str) -> tuple[str, int]:
        """Into history/, under the name that is wanted or with a number after it. Return both."""
        stem, _, suffix = wanted.rpartition(".")
        taken = {each.split(".")[0] for each in (*(self._folder / HISTORY).files(), *self._kept)}
        number = next(n for n in count(1) if stem + f"_{n}" * (n > 1) not in taken)
        kept = f"{stem}{f'_{number}' * (number > 1)}.{suffix}"
        for part, file in (self._folder / name).contents().items():
            stage.copies[f"{HISTORY}/{kept}/{part}".rstrip("/")] = file
        return kept, number


def forecast_date(last: pd.Timestamp, plain_dates: bool) -> str:
    """The data's last time, as any file system takes it: 2024-04-21 or 2024-04-21T23-00."""
    clock = last.strftime("T%H-%M-%S").removesuffix("-00")
    return last.date().isoformat() + ("" if plain_dates else clock)


def _read_index(file: Location) -> Index:
    """Empty if there is none, or if the file is something else."""
    try:
        index: Index = json.loads(file.read() if file.exists() else b"")
        is_newer = index["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        return {}
    if is_newer:
        raise ValueError(
            f"{file} has the newer format {index['format']}. Upgrade gluonts-ptse, or give another "
            "--output."
        )
    return index if all(isinstance(index.get(key), kind) for key, kind in _FIELDS.items()) else {}


def _subject(schema: Schema) -> Subject:
    return {"freq": schema.get("freq"), "target_column": schema.get("target_column")}


def _is_released_report(file: Location) -> bool:
    """Whether `ptse forecast` wrote it, in a folder that has no index."""
    return file.exists() and bool(re.search(rb"(?s)<title>Forecast of .*uPlot", file.read()))


def _sha256(file: Location) -> str:
    with file.open() as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()  # type: ignore[call-overload]

"""The earlier forecasts in an output folder, in the format that docs/weekly.md describes."""

import hashlib
import json
import logging
import re
import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import SeriesSet
from ..data.forecasts.single import read_placed
from ..runtime.files import naming, write_text

logger = logging.getLogger(__name__)

FORMAT = 1
TABLE, TOTALS, REPORT = "forecast.csv", "totals.csv", "report.html"
HISTORY, INDEX = "history", "history.json"
OUTPUTS = (TABLE, TOTALS, REPORT, INDEX)
_KEPT = re.compile(r"(\d{4}-\d\d-\d\d(?:T[\d-]+)?)(?:_(\d+))?\.csv")
_FIELDS = {"format": int, "date": str, "schema": dict, "written": dict, "kept": dict}


class History:
    """The files under history/ are the forecasts. The index only adds what they can't tell."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._index = folder, _read_index(folder / INDEX)
        self._subjects = dict(self._index.get("kept", {}))
        self._kept = {path.name: path for path in (folder / HISTORY).glob("*.csv")}

    @property
    def schema(self) -> dict[str, Any] | None:
        """How the last run read its data."""
        return self._index.get("schema")

    @property
    def is_output(self) -> bool:
        """Whether `ptse forecast` has written into the folder."""
        return bool(self._index) or _is_released_report(self._folder / REPORT)

    def forecasts(self, series: SeriesSet | None = None) -> list[tuple[str, Path]]:
        """Each kept forecast's date and file, the newest first. With `series`, only theirs."""
        found = [match for name in self._kept if (match := _KEPT.fullmatch(name))]
        found.sort(key=lambda match: (match[1], int(match[2] or 1)), reverse=True)
        subject = series and _subject(series.schema)
        return [
            (match[1], self._kept[match[0]])
            for match in found
            if not subject or self._subjects.get(match[0], subject) == subject
        ]

    def date_of_table(self, series: SeriesSet) -> str | None:
        """The forecast date of the folder's table. None if it is no forecast of these series."""
        if self._wrote(TABLE):
            return self._index["date"]
        try:
            table = read_placed(self._folder / TABLE, series)
        except (OSError, ValueError):
            return None
        firsts = pd.Series(table.steps).groupby(table.places).min()
        return _date(series, firsts.index, firsts - 1) if len(firsts) else None

    def keep(self, stage: Path, series: SeriesSet, names: Sequence[str] = OUTPUTS) -> None:
        """Copy into `stage` what a run would destroy: the table, and files that aren't ours."""
        is_released = self.is_output and not self._index
        for name in names:
            if not (path := self._folder / name).is_file() or (name == INDEX and self._index):
                continue
            is_ours = self._wrote(name) or (is_released and name in (TABLE, REPORT))
            if name == TABLE and (date := self.date_of_table(series)):
                kept = self._keep_table(stage, date, series)
            elif name == TABLE or not is_ours:
                kept, is_ours = self._copy(path, stage, Path(HISTORY, "replaced", name)), False
            if not is_ours:
                logger.warning(
                    "%s was not as the last run left it, so it is kept as %s.",
                    *(path, self._folder / kept),
                )

    def write_index(self, stage: Path, series: SeriesSet) -> None:
        """Describe the new outputs, which are in `stage`."""
        lengths = np.array([len(entry["target"]) for entry in series])
        names = [name for name in OUTPUTS if (stage / name).exists()]
        index = {
            "format": FORMAT,
            "date": _date(series, np.arange(len(series)), lengths - 1),
            "schema": series.schema,
            "written": {name: _sha256(stage / name) for name in names},
            "kept": {name: each for name, each in self._subjects.items() if name in self._kept},
        }
        write_text(stage / INDEX, json.dumps(index, indent=1) + "\n")

    def _wrote(self, name: str) -> bool:
        path = self._folder / name
        return path.is_file() and self._index.get("written", {}).get(name) == _sha256(path)

    def _keep_table(self, stage: Path, date: str, series: SeriesSet) -> Path:
        table = self._folder / TABLE
        newest = next((path for day, path in self.forecasts() if day == date), None)
        if newest and _sha256(newest) == _sha256(table):
            return Path(HISTORY, newest.name)
        kept = self._copy(table, stage, Path(HISTORY, f"{date}.csv"))
        self._kept[kept.name] = table
        if self._wrote(TABLE):
            self._subjects[kept.name] = subject = _subject(self._index["schema"])
            if subject != _subject(series.schema):
                logger.warning(
                    "The earlier forecast, now %s, is of another column or frequency. The track "
                    "record leaves it out.",
                    self._folder / kept,
                )
        return kept

    def _copy(self, path: Path, stage: Path, wanted: Path) -> Path:
        """Under the name that is wanted, or if that is taken with a number after it."""
        others = (wanted.with_stem(f"{wanted.stem}_{number}") for number in count(2))
        kept = wanted
        while (self._folder / kept).exists():
            kept = next(others)
        (stage / kept).parent.mkdir(parents=True, exist_ok=True)
        with naming(stage / kept):
            shutil.copy2(path, stage / kept)
        return kept


def _read_index(path: Path) -> dict[str, Any]:
    """Empty if there is none, or if the file is something else."""
    try:
        index = json.loads(path.read_bytes())
        is_newer = index["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    if is_newer:
        raise ValueError(
            f"{path} has the newer format {index['format']}. Upgrade gluonts-ptse, or give another "
            "--output."
        )
    return index if all(isinstance(index.get(key), kind) for key, kind in _FIELDS.items()) else {}


def _date(series: SeriesSet, places: Any, steps: Any) -> str:
    """The latest of these steps, as any file system takes it: 2024-04-21 or 2024-04-21T23-00."""
    time = series.timestamps(np.asarray(places), np.asarray(steps)).max()
    clock = time.strftime("T%H-%M-%S").removesuffix("-00")
    return time.date().isoformat() + ("" if series.has_plain_dates else clock)


def _subject(schema: dict[str, Any]) -> dict[str, Any]:
    """What tells a forecast of other data from one of these, though the series' names agree."""
    return {key: schema.get(key) for key in ("freq", "target_column")}


def _is_released_report(path: Path) -> bool:
    """Whether `ptse forecast` wrote it, in the days before it kept an index."""
    return path.is_file() and bool(re.search(rb"(?s)<title>Forecast of .*uPlot", path.read_bytes()))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

"""Counterfactual forecasts: with some covariates at their usual values, or with no holiday."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry
from gluonts.model import QuantileForecast

from ...data.output.frames import unused_name
from ...data.series.known import Known
from ...diagnostics.notices import collected
from ...ensemble.prediction import stream_forecasts
from ...ensemble.trained import Ensemble
from ...members.entries import check_entries
from ...members.family import KNOWN
from ...runtime.arrays import Array
from ...runtime.schema import Schema
from ...runtime.third_party import old_frequencies
from ...runtime.workers import Workers
from ...transforms.base import Batch
from ...transforms.calendar.effects import CalendarEffects
from ...transforms.calendar.keys import calendar_keys
from ...transforms.calendar.local_time import LocalTime
from ...transforms.chain import find_transform

BASELINE, HOLIDAYS = "baseline", "holidays"


class WhatIfs:
    """The counterfactuals of some series. Only their covariates' future is ever changed.

    parts    the explanation's columns after the baseline
    players  those that can change a forecast, sorted, so that the columns' order doesn't matter
    """

    def __init__(self, ensemble: Ensemble, series: Iterable[DataEntry], schema: Schema) -> None:
        with collected(quiet=True):  # the forecast has sent the same notices
            self._entries = list(check_entries(series, ensemble.freq, ensemble.usual))
        self._ensemble, words = ensemble, schema.get("known_words", {})
        known = Known(schema.get("known_columns", ()), words)
        count = len(self._entries[0].get(KNOWN, ()))
        unnamed = [f"covariate_{row}" for row in range(len(known.row_columns), count)]
        owners, columns = np.array([*known.row_columns, *unnamed]), [*known.columns, *unnamed]
        self._rows = {_part_name(each, columns): owners == each for each in columns}
        self.parts, self.players, self._usual = list(self._rows), [], []
        if count and all(len(entry.get(KNOWN, ())) == count for entry in self._entries):
            is_word, ahead = np.isin(owners, list(words)), ensemble.horizon.steps_ahead
            self._usual = [_usual_values(entry, is_word) for entry in self._entries]
            moves = np.zeros(count, bool)
            for entry, usual in zip(self._entries, self._usual, strict=True):
                moves |= (entry[KNOWN][:, len(entry["target"]) :][:, :ahead] != usual).any(axis=1)
            self.players = sorted(name for name, rows in self._rows.items() if moves[rows].any())
        self._calendar = find_transform(ensemble.transforms, CalendarEffects)
        if self._calendar and self._calendar.holidays:
            self.parts.append(HOLIDAYS)
            self.players += [HOLIDAYS] * self._has_holiday_ahead(self._calendar.holidays)

    def forecasts(self, planned: Collection[str], workers: Workers) -> list[QuantileForecast]:
        """Each series' forecast with these players as planned, and the others as usual."""
        ensemble, absent = self._ensemble, set(self.players).difference(planned)
        entries: Iterable[DataEntry] = self._entries
        if rows := [self._rows[name] for name in absent - {HOLIDAYS}]:
            is_usual = np.any(rows, axis=0)
            pairs = zip(self._entries, self._usual, strict=True)
            entries = (_with_usual_plan(entry, is_usual, usual) for entry, usual in pairs)
        if HOLIDAYS in absent:
            learned = {x.name: getattr(self._calendar, x.name) for x in fields(CalendarEffects)}
            ordinary = _NoHolidayAhead(**learned)
            transforms = [ordinary if x is self._calendar else x for x in ensemble.transforms]
            ensemble = replace(ensemble, transforms=transforms)
        with collected(quiet=True):
            return list(stream_forecasts(ensemble, iter(entries), workers))

    def _has_holiday_ahead(self, country: str) -> bool:
        if find_transform(self._ensemble.transforms, LocalTime):
            return True  # the entries' clock isn't the calendar's
        ahead = self._ensemble.horizon.steps_ahead
        with old_frequencies():
            ends = {entry["start"] + len(entry["target"]) for entry in self._entries}
            return any((calendar_keys(x, 1, ahead, country).holidays >= 0).any() for x in ends)


@dataclass(frozen=True)
class _NoHolidayAhead(CalendarEffects):
    """Past holidays are still taken out of the history, so the members forecast as they did."""

    def forward(self, batch: Batch) -> Any:
        state = super().forward(batch)
        for block in batch.blocks:
            length = block.values.shape[1]
            keys = calendar_keys(block.end, length, block.ahead, self.holidays)
            for row in state.keys() & block.rows:
                state[row][1][keys.holidays[length:] >= 0] = 0
        return state


def _part_name(column: str, columns: list[str]) -> str:
    if column not in (BASELINE, HOLIDAYS):
        return unused_name(column, ("item_id", "timestamp"))
    return unused_name(f"{column}_covariate", columns)


def _usual_values(entry: DataEntry, is_word: Array) -> Array:
    """[covariate, 1]: 0 for a flag and for each word but the usual one, or else the past median."""
    known = np.asarray(entry[KNOWN], np.float64)
    is_flag = is_word | ((known == 0) | (known == 1)).all(axis=1)
    return np.where(is_flag, 0, np.median(known[:, : len(entry["target"]) or None], axis=1))[
        :, None
    ]


def _with_usual_plan(entry: DataEntry, rows: Array, usual: Array) -> DataEntry:
    known = np.array(entry[KNOWN], np.result_type(entry[KNOWN], np.float32))
    known[rows, len(entry["target"]) :] = usual[rows]
    return {**entry, KNOWN: known}

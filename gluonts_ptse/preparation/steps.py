"""The steps of the preparation, in their order, and the way back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ..members.family import KNOWN
from ..members.member import Member
from ..runtime.arrays import Array, known_median
from ..runtime.guest import each_warning_once
from .blocks import Block, blocks_of
from .clock import on_local_clock
from .covariates import without_covariate_typos
from .events import calendar_effects, usual_effects
from .guard import guarded
from .screen import Screened, screened

_MAX_SERIES = 256


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """Plain values, which a saved model keeps. By default nothing is done.

    careful          follow the local clock and the calendar's dates, and guard the forecasts
    screen           set outliers aside
    holidays         a country or region
    holiday_effects  on a typical series
    zone             the data's, with the minutes that the entries' own clock is ahead of UTC
    """

    careful: bool = False
    screen: bool = False
    holidays: str | None = None
    holiday_effects: dict[str, float] = field(default_factory=dict)
    zone: str | None = None
    utc_offset: int = 0

    @property
    def is_needed(self) -> bool:
        return self.careful or self.holidays is not None

    def in_zone_of(self, schema: dict[str, Any] | None) -> Self:
        """For entries that were read with this schema."""
        if not (self.is_needed and schema and "utc_offset_minutes" in schema):
            return self
        return replace(self, zone=schema.get("timezone"), utc_offset=schema["utc_offset_minutes"])

    def learned_from(self, entries: list[DataEntry]) -> Self:
        """With what a sample of these entries shows of the holidays."""
        if self.holidays is None:
            return self
        sample = entries[:: -(-len(entries) // _MAX_SERIES)]
        blocks = blocks_of([self._on_local_clock(entry, 0)[0] for entry in sample], 0)
        with each_warning_once():
            return replace(self, holiday_effects=usual_effects(blocks, self.holidays))

    def prepare(self, entries: Sequence[DataEntry | None], ahead: int) -> "PreparedSeries":
        """The entries for a forecast of the next `ahead` steps. Each depends on itself alone."""
        prepared = PreparedSeries(list(entries), self.careful)
        if not self.is_needed:
            return prepared
        for row, entry in enumerate(entries):
            if entry is not None and self.screen and np.size(entry.get(KNOWN, ())):
                entry, prepared.covariate_typos[row] = without_covariate_typos(entry)
                prepared.entries[row] = entry
            if entry is not None and self.zone:
                prepared.entries[row], prepared.steps[row] = self._on_local_clock(entry, ahead)
        with each_warning_once():
            for block in blocks_of(prepared.entries, ahead):
                self._prepare_block(block, prepared)
        return prepared

    def for_training(self, entries: list[DataEntry]) -> list[DataEntry]:
        """The entries as the members learn from them."""
        return [entry for entry in self.prepare(entries, 0).entries if entry is not None]

    def _on_local_clock(self, entry: DataEntry, ahead: int) -> tuple[DataEntry, Array | None]:
        return (
            on_local_clock(entry, self.zone, self.utc_offset, ahead) if self.zone else (entry, None)
        )

    def _prepare_block(self, block: Block, prepared: "PreparedSeries") -> None:
        length = block.values.shape[1]
        effects, chances, holidays = calendar_effects(
            block, self.holidays, self.holiday_effects, dates=self.careful
        )
        warped = block.warped - effects[:, :length]
        warped, outliers, shifts, unsettled = (
            screened(block, warped, holidays) if self.screen else Screened.nothing(warped)
        )
        prepared.unsettled.update(block.rows[at] for at in np.flatnonzero(unsettled))
        changed = outliers | (effects[:, :length] != 0) | (np.arange(length) < shifts[:, None])
        for at in np.flatnonzero(changed.any(axis=1)):
            row, entry = block.rows[at], block.entries[at]
            own = slice(length - len(entry["target"]), None)
            values = block.knees[at] * np.sinh(warped[at])
            if not (block.values[at][~outliers[at]] < 0).any():
                values = values.clip(0)
            values = np.where(changed[at], values, block.values[at])
            prepared.entries[row] = {**entry, "target": values[own]}
            if len(times := np.flatnonzero(outliers[at, own])):
                prepared.outliers[row] = times, entry
            if shifts[at]:
                prepared.shifts[row] = block.end - int(length - shifts[at])
        for at in np.flatnonzero(effects[:, length:].any(axis=1)):
            ahead = effects[at, length:], chances[at, length:]
            prepared.effects[block.rows[at]] = block.knees[at, 0], *ahead


@dataclass
class PreparedSeries:
    """The entries as the members see them. The dicts have a key for each row that needs one.

    outliers         the steps [outlier] that were set aside, and the entry that still holds them
    covariate_typos  the known covariates [typo] of which a past value was set aside
    shifts           when its level shifted
    unsettled        the rows that end on a few far values, which were taken as real
    effects          the knee of its warped scale, then the calendar's effects and chances [step]
    steps            which step on the local clock each step ahead is, [step]
    """

    entries: list[DataEntry | None]
    careful: bool
    outliers: dict[int, tuple[Array, DataEntry]] = field(default_factory=dict)
    covariate_typos: dict[int, Array] = field(default_factory=dict)
    shifts: dict[int, pd.Period] = field(default_factory=dict)
    unsettled: set[int] = field(default_factory=set)
    effects: dict[int, tuple[float, Array, Array]] = field(default_factory=dict)
    steps: dict[int, Array | None] = field(default_factory=dict)

    def restore(self, values: Array, members: list[Member], levels: Sequence[float]) -> Array:
        """The members' [series, step, member, level + 1], for the entries as they were."""
        if self.careful:
            values = guarded(values, self.entries, members, levels)
        count = values.shape[1]  # fewer than the steps ahead, after a lead time
        for row, (knee, *ahead) in self.effects.items():
            effect, chance = (each[-count:, None, None] for each in ahead)
            moved = knee * np.sinh(np.arcsinh(values[row] / knee) + effect)
            # An effect that may not come moves only that share of the levels, and of the mean.
            reaches = np.where(effect > 0, 1 - np.array(levels), levels) <= chance
            share = np.concatenate([reaches, chance], axis=-1) * (effect != 0)
            values[row] = share * moved + (1 - share) * values[row]
        for row, steps in self.steps.items():
            if steps is not None:
                values[row] = values[row, (steps[-count:] - (len(steps) - count)).clip(0)]
        return values

    def spanning_both_outcomes(self, combined: Array, values: Array) -> Array:
        """`combined` [series, step, level], but the members' median where an effect is in doubt.

        A width that was fitted on ordinary steps would leave both outcomes outside the band.
        """
        for row, (*_, chances) in self.effects.items():
            if (unsure := chances[-values.shape[1] :] < 1).any():
                combined[row, unsure] = known_median(values[row, unsure, :, :-1].swapaxes(0, 1))
        return combined

    def history(self, row: int, entry: DataEntry) -> Array:
        """The values of the entry at `row`, with gaps for its outliers."""
        if row not in self.outliers:
            return entry["target"]
        times, holder = self.outliers[row]
        history = holder["target"].copy()
        history[times] = np.nan
        return history

"""What `auto_forecast` returns, and how that is saved."""

import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from gluonts.model import QuantileForecast
from matplotlib.figure import Figure

from ..data import SeriesSet, forecast_frame
from ..data.output import write_table
from ..data.output.digits import rounded
from ..data.output.frames import write_frames
from ..data.series.lookup import named_series
from ..diagnostics.notices import collected, notify
from ..distributed.in_memory import WholeTable
from ..evaluation.metrics import SUMS, figures, sums_by_series, terms
from ..evaluation.track_record import TrackRecord, track_record
from ..evaluation.validation import evaluate_record
from ..paths.sampler import Sampler
from ..predictor import PTSEPredictor
from ..reports.forecast import ForecastReport, forecast_figure
from ..reports.pages.markup import tag
from ..reports.pages.page import Page
from ..reports.retraining import TO_TRAIN, training_options
from ..runtime.extras import require
from ..runtime.files import write_text
from ..runtime.locations import Location, Remote, as_given, copy_files, location_of, scratch
from ..runtime.shell import command
from .explanation.table import Explanation, explain_table
from .folder import check_folder, new_outputs, stage_parts
from .history import (
    ANOMALIES,
    EXPLANATION,
    EXPLANATION_PARTS,
    PARTS,
    REPORT,
    TABLE,
    TOTALS,
    TOTALS_PARTS,
    History,
    forecast_date,
)
from .partition import FORECAST, SERIES_TOTALS, Part, Request, Summary, forecast_table, read_part
from .parts import check_parts_folder
from .staging import MODEL
from .stored import read_readable
from .totals import NUM_SAMPLES, Totals

_ROWS_SHOWN = 5
# Each table as one file, and in parts.
_NAMES = {FORECAST: (TABLE, PARTS), SERIES_TOTALS: (TOTALS, TOTALS_PARTS)}


@dataclass(kw_only=True, eq=False, repr=False)
class ForecastResult:
    """A forecast of every series, how far to trust it, and the model that made it.

    predictor  an ordinary `PTSEPredictor`
    series     the data as it was read, or a partitioned table's sample
    forecasts  GluonTS's, one for each of those
    source     the data's file, if it came from one
    named      the positions of the series to draw first
    reading    the keywords that a later run must repeat, such as `future`
    notices    the warnings of the run
    """

    predictor: PTSEPredictor
    series: SeriesSet
    forecasts: list[QuantileForecast]
    source: str | PathLike[str] | None
    named: list[int]
    reading: dict[str, Any]
    notices: list[str]
    data: WholeTable
    request: Request
    made: Summary
    _unedited: object = field(default=None, init=False)

    @cached_property
    def table(self) -> Any:
        """forecast.csv: a row for each series and step, with the mean and the quantiles.

        A cluster or a Dask frame makes it a Dask frame. It is a copy, so an edit isn't saved.
        """
        table = self._joined(self.made.parts[FORECAST])
        self._unedited = _content(table)
        return table

    @cached_property
    def anomalies(self) -> pd.DataFrame:
        """anomalies.csv: each past value that was treated as an outlier, and each level shift.

        The columns are item_id, timestamp, value, expected and kind. A kind is "outlier",
        "incomplete" (a low last value) or "level_shift". Only `auto` looks for them.
        """
        return self._anomalies.copy()

    def explain(self, *item_ids: str) -> Any:
        """Each step's mean as a baseline, plus a part for each known covariate and the holidays.

        The baseline has no holiday, and each covariate at its usual value. The parts are Shapley
        values, which describe the model and prove no cause. The rows are those of `table`, for the
        named series or else for all. See docs/explanations.md.
        """
        return self._joined(self._explanation(*item_ids).parts)

    @property
    def plan(self) -> str | PathLike[str] | None:
        """The file of the known covariates' future values, if there was one."""
        return plan if isinstance(plan := self.reading.get("future"), str | PathLike) else None

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """The WAPE (`error`), bias, coverage and WQL (`risk`) of each series in the validation.

        It is empty for a model that kept no forecasts of windows that it hadn't seen.
        """
        record, levels = self.predictor.ensemble.record, self.predictor.quantile_levels
        if record is None or not record.held_out:
            return figures(sums_by_series(np.empty(0), np.empty((0, len(SUMS)))))
        sums = terms(record.target, record.forecasts, levels).sum(axis=(1, 2))
        return figures(sums_by_series(record.item_ids, sums))

    def totals(
        self, by: str | Sequence[str] | None = None, steps: int = 1, num_samples: int = NUM_SAMPLES
    ) -> Any:
        """A row for each group and block: its keys, first timestamp, mean and quantiles.

        Quantiles don't add up, so these come from sums of the sample paths. Means do. For a
        partitioned table, other totals than those of `totals_by` cost another forecast.

        by           id or static columns. None keeps each series apart, and [] adds up all.
        steps        how many steps make a block. A block that the horizon cuts short is left out.
        num_samples  how many paths to draw. More make a far quantile steadier.
        """
        self._warn_if_edited()
        return self._totals(by, steps, num_samples)

    def _totals(
        self, by: str | Sequence[str] | None = None, steps: int = 1, num_samples: int = NUM_SAMPLES
    ) -> Any:
        ensemble, made = self.predictor.ensemble, self.made
        totals = Totals.checked(by, steps, self.series, self.predictor.prediction_length)
        if self.data.is_whole:
            sums = totals.sums(
                self.series, self.forecasts, self._shown, Sampler(ensemble, num_samples)
            )
            return totals.frame(sums, ensemble.horizon, self._shown)
        request = replace(self.request, totals=totals, num_samples=num_samples)
        if request != self.request:
            with collected(quiet=True):  # the first run has sent the same notices
                made = forecast_table(self.data, ensemble, request)
        if totals.by is None:
            return self._joined(made.parts[SERIES_TOTALS])
        return totals.frame(sorted(made.sums.items()), ensemble.horizon, self._shown)

    @cached_property
    def saved_totals(self) -> pd.DataFrame | None:
        """totals.csv, if the model was asked for totals and they aren't in parts."""
        wanted = self.predictor.ensemble.totals
        return self._totals(**wanted) if wanted and SERIES_TOTALS not in self.made.parts else None

    def plot(self, *item_ids: str) -> Figure:
        """A Matplotlib figure of the named series, or else of the first six."""
        positions = named_series(item_ids, self.series) or range(len(self.series))[:6]
        shown = {at: self.forecasts[at] for at in positions}
        return forecast_figure(self.series, shown, self.predictor.quantile_levels)

    def save(self, folder: str | PathLike[str], *, explain: bool = False) -> None:
        """Write what `ptse forecast` writes: the tables, the report and the model.

        The folder's earlier forecast goes into its history/. `explain` is `--explain`.
        """
        self.write(as_given(folder), explain=explain)

    def write(self, folder: Location, *, explain: bool = False) -> Page:
        """`save`, which returns what the report says."""
        if isinstance(folder, Remote) and self.data.is_whole:
            raise ValueError(
                "Only a partitioned table's forecast can be saved to a URL. Save to a folder, or "
                "give auto_forecast the data as a Dask frame or a URL."
            )
        check_folder(folder, self.source)
        about, ensemble = self.made.outlook.about, self.predictor.ensemble
        date = forecast_date(about.end, about.plain_dates)
        in_parts = self.data.is_lazy or isinstance(folder, Remote)
        self._warn_if_edited()
        tables = {_NAMES[kind]: parts for kind, parts in self.made.parts.items()}
        if explanation := self._explanation() if explain else None:
            tables[EXPLANATION, EXPLANATION_PARTS] = explanation.parts
        with collected() as notices, new_outputs(folder, self.series) as (stage, history):
            for (name, folder_name), parts in tables.items():
                if in_parts:
                    check_parts_folder(folder / folder_name)
                    stage_parts(stage, folder_name, parts, date)
                else:
                    frames = map(read_part, parts)
                    write_frames(stage.path / name, frames, about.plain_dates, exact=name == TOTALS)
            write_frames(stage.path / ANOMALIES, [self._anomalies], about.plain_dates, exact=False)
            if self.saved_totals is not None:
                write_table(stage.path / TOTALS, self.saved_totals, forecasts=True)
            record = self._track_record(history)
            warnings = list(dict.fromkeys([*self.notices, *map(str, notices.values())]))
            page = self._page(warnings, folder, record, self.saved_totals, explanation)
            write_text(stage.path / REPORT, page.render())
            history.write_index(stage, date, self.series.schema)
            stage.model = ensemble
        self._leave_work(folder if in_parts else None)
        return page

    @cached_property
    def summary(self) -> list[str]:
        """What was read, what was forecast and how far to trust it, a sentence or two each."""
        page = self._page(self.notices)
        return [f"Read {page.about}.", *page.findings]

    def __repr__(self) -> str:
        return "\n".join(self.summary)

    def _repr_html_(self) -> str:
        sentences = "".join(tag("p", sentence) for sentence in self.summary)
        return sentences + self.table.head(_ROWS_SHOWN).to_html(index=False)

    @cached_property
    def _shown(self) -> pd.DataFrame:
        """The rows of `series`. Not `table`, which a user may sort or edit in place."""
        if self.data.is_whole:
            return read_part(self.made.parts[FORECAST][0])
        return rounded(forecast_frame(self.series, self.forecasts))

    @cached_property
    def _anomalies(self) -> pd.DataFrame:
        found = [each for each in self.made.anomalies if len(each)] or self.made.anomalies[:1]
        return self._in_order(found)

    def _explanation(self, *item_ids: str) -> Explanation:
        ensemble, texts = self.predictor.ensemble, list(map(str, item_ids))
        return explain_table(self.data, ensemble, self.series, self.made, texts)

    def _warn_if_edited(self) -> None:
        if "table" in vars(self) and _content(self.table) != self._unedited:
            notify(
                "result.table was edited, but the edit is not saved and reaches no total: those "
                "come from the model's own forecast. To keep it, write the table yourself, as with "
                "result.table.to_csv(...)."
            )

    def _joined(self, parts: list[Part]) -> Any:
        if self.data.is_lazy:
            frames = require(
                "dask.dataframe", extra="dask", purpose="A partitioned forecast's table"
            )
            # Not its read_parquet, which takes a path for a glob, and run=1/ in it for a column.
            # `run` tells these parts from an earlier forecast's at the same location.
            return frames.from_map(_read_lazy_part, list(map(str, parts)), run=uuid.uuid4().hex)
        return self._in_order(parts)

    def _in_order(self, parts: Sequence[Part]) -> pd.DataFrame:
        table = pd.concat(map(read_part, parts), ignore_index=True)
        if self.data.is_whole:
            return table
        return table.sort_values("item_id", kind="stable", ignore_index=True)

    def _track_record(self, history: History) -> TrackRecord | None:
        partial = len(self.series) < self.made.outlook.num_series
        earlier = read_readable(history.forecasts(self.series), self.series, partial=partial)
        end, trained = self.data.end, self.predictor.ensemble.fingerprints.spans[:, 1].max()
        age = (end.ordinal - trained) // end.freq.n + 1
        return track_record(earlier, self.series, self.predictor.prediction_length, age)

    def _page(
        self,
        notices: list[str],
        folder: Location | None = None,
        record: TrackRecord | None = None,
        totals: pd.DataFrame | None = None,
        explanation: Explanation | None = None,
    ) -> Page:
        ensemble = self.predictor.ensemble
        return ForecastReport(
            source=Path(self.source).name if self.source else "your data",
            outlook=self.made.outlook,
            totals=totals,
            anomalies=self._anomalies,
            explanation=pd.concat(explanation.shown) if explanation else None,
            effects=explanation.sums if explanation else None,
            series=self.series,
            table=self._shown,
            named=self.named,
            ensemble=ensemble,
            evaluation=evaluate_record(ensemble, self.series, self.named),
            track_record=record,
            notices=notices,
            sample_size=len(self.data.sample),
            commands=self._next_commands(folder, bool(explanation)) if folder else {},
        ).page()

    def _next_commands(self, folder: Location, explain: bool) -> dict[str, str]:
        """What to run next, by its purpose. Data or a plan that came from no file has none."""
        if self.source is None or ("future" in self.reading and not self.plan):
            return {}
        options = self.reading | ({"explain": True} if explain else {})
        options |= {"scheduler": self.data.scheduler} if self.data.scheduler else {}
        how = "give its date to --as-of, and " * ("as_of" in options)
        purpose = f"When there is newer data, {how}forecast again without training:"
        training = training_options(self.predictor.ensemble) | options | {"output": folder}
        return {
            TO_TRAIN: command("forecast", self.source, **training),
            purpose: command("forecast", self.source, model=folder / MODEL, **options),
        }

    def _leave_work(self, folder: Location | None) -> None:
        """Clear a work folder that the user chose. `table` then reads the parts elsewhere."""
        if (work := self.data.work) is None:
            return
        for kind, parts in self.made.parts.items():
            if isinstance(parts[0], Location) and parts[0].is_within(work):
                files = {part.name: part for part in parts if isinstance(part, Location)}
                home = location_of(folder.address) / _NAMES[kind][1] if folder else scratch()
                copy_files({} if folder else files, home)
                parts[:] = [home / name for name in files]
        if self.data.is_lazy:
            vars(self).pop("table", None)
        work.remove()


def _content(table: Any) -> object:
    """It changes with an edit, but not with the order of the rows or the columns."""
    if hasattr(table, "__dask_keys__"):
        return table.__dask_keys__()
    with suppress(AttributeError, KeyError, TypeError):  # it is no longer such a table
        rows = table.reset_index(drop=not any(table.index.names)).sort_index(axis=1)
        return list(rows), int(pd.util.hash_pandas_object(rows, index=False).sum())
    return "edited"


def _read_lazy_part(address: str, run: str) -> pd.DataFrame:
    return read_part(location_of(address))

"""What `auto_forecast` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from gluonts.model import QuantileForecast
from matplotlib.figure import Figure

from ..backtest.accuracy import SUMS, figures, sums_by_series, terms
from ..backtest.validation import evaluate_record
from ..data import SeriesSet, forecast_frame, write_forecasts
from ..data.output import write_table
from ..data.output.digits import rounded
from ..data.series.lookup import named_series
from ..partitions.places import Place, is_url
from ..paths.sampler import Sampler
from ..predictor import PTSEPredictor
from ..reports.forecast import ForecastReport, forecast_figure
from ..reports.pages.markup import tag
from ..reports.pages.outlook import Outlook
from ..reports.pages.page import Page
from ..reports.track_record import TrackRecord
from ..runtime.files import naming, write_text
from ..runtime.notices import collected_notices
from ..runtime.shell import command
from .folder import MODEL, check_folder, new_outputs
from .history import REPORT, TABLE, TOTALS
from .partitioned.output import retire_parts
from .totals import NUM_SAMPLES, Totals
from .track_record import track_record

_ROWS_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class ForecastResult:
    """A forecast of every series, how far to trust it, and the model that made it.

    predictor  an ordinary `PTSEPredictor`
    series     the data, as it was read
    forecasts  GluonTS's, one for each series
    source     the data's file, if it came from one
    named      the places of the series to draw first
    plan       the file of the known covariates' coming values, if there was one
    notices    the warnings of the run
    """

    predictor: PTSEPredictor
    series: SeriesSet
    forecasts: list[QuantileForecast]
    source: str | PathLike[str] | None
    named: list[int]
    plan: str | PathLike[str] | None = None
    notices: list[str] = field(default_factory=list)

    @cached_property
    def table(self) -> pd.DataFrame:
        """forecast.csv: a row for each series and step, with the mean and the quantiles."""
        return self._table.copy()

    @cached_property
    def _table(self) -> pd.DataFrame:
        """Our own, since a user may sort or edit `table` in place."""
        return rounded(forecast_frame(self.series, self.forecasts))

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """The error, bias, coverage and risk of each series that the model was validated on.

        It is empty for a model that kept no forecasts of windows that it hadn't seen.
        """
        record, levels = self.predictor.ensemble.record, self.predictor.quantile_levels
        if record is None or not record.held_out:
            return figures(sums_by_series(np.empty(0), np.empty((0, len(SUMS)))))
        sums = terms(record.target, record.forecasts, levels).sum(axis=(1, 2))
        return figures(sums_by_series(record.item_ids, sums))

    def totals(
        self, by: str | Sequence[str] | None = None, steps: int = 1, num_samples: int = NUM_SAMPLES
    ) -> pd.DataFrame:
        """A row for each group and block: its keys, first timestamp, mean and quantiles.

        Quantiles don't add up, so these come from sums of the sample paths. Means do.

        by           id or static columns. None keeps each series apart, and [] adds up all.
        steps        how many steps make a block. A block that the horizon cuts short is left out.
        num_samples  how many paths to draw. More make a far quantile steadier.
        """
        totals = Totals.checked(by, steps, self.series, self.predictor.prediction_length)
        sampler = Sampler(self.predictor.ensemble, num_samples)
        sums = totals.sums(self.series, self.forecasts, self._table, sampler)
        return totals.frame(sums, self.predictor.quantile_levels, self._table)

    @cached_property
    def saved_totals(self) -> pd.DataFrame | None:
        """totals.csv, if the model was asked for totals."""
        wanted = self.predictor.ensemble.totals
        return self.totals(**wanted) if wanted else None

    def plot(self, *item_ids: str) -> Figure:
        """A Matplotlib figure of the named series, or else of the first six."""
        places = named_series(item_ids, self.series) or range(len(self.series))[:6]
        shown = {place: self.forecasts[place] for place in places}
        return forecast_figure(self.series, shown, self.predictor.quantile_levels)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write what `ptse forecast` writes: forecast.csv, any totals, the report and the model.

        The folder's earlier forecast goes into its history/.
        """
        if is_url(folder):
            raise ValueError(
                "Only a partitioned table's forecast can be saved to a URL. Save to a folder, or "
                "give auto_forecast the data as a Dask frame or a URL."
            )
        save_result(self, Path(folder))

    @cached_property
    def summary(self) -> list[str]:
        """What was read, what was forecast and how far to trust it, a sentence or two each."""
        page = _page(self, self.notices, {})
        return [f"Read {page.about}.", *page.findings]

    def __repr__(self) -> str:
        return "\n".join(self.summary)

    def _repr_html_(self) -> str:
        sentences = "".join(tag("p", sentence) for sentence in self.summary)
        return sentences + self.table.head(_ROWS_SHOWN).to_html(index=False)


def save_result(result: ForecastResult, folder: Path) -> Page:
    """Write the outputs, and return what the report says."""
    check_folder(folder, result.source)
    series, predictor = result.series, result.predictor
    with (
        collected_notices(result.notices) as notices,
        new_outputs(folder, series) as (stage, history),
    ):
        write_forecasts(stage / TABLE, series, result.forecasts)
        if result.saved_totals is not None:
            write_table(stage / TOTALS, result.saved_totals, forecasts=True)
        with naming(stage / MODEL):
            predictor.serialize(stage / MODEL)
        earlier = history.forecasts(series)
        record = track_record(earlier, series, predictor.prediction_length, _model_age(result))
        page = _page(result, notices, _next_commands(result, folder), record, result.saved_totals)
        write_text(stage / REPORT, page.render())
    retire_parts(Place(str(folder)))
    return page


def _page(
    result: ForecastResult,
    notices: list[str],
    commands: dict[str, str],
    record: TrackRecord | None = None,
    totals: pd.DataFrame | None = None,
) -> Page:
    block = (result.predictor.ensemble.totals or {}).get("steps", 1)
    return ForecastReport(
        source=Path(result.source).name if result.source else "your data",
        outlook=Outlook.of(result.series, result._table, totals, block),
        series=result.series,
        table=result._table,
        named=result.named,
        ensemble=result.predictor.ensemble,
        evaluation=evaluate_record(result.predictor.ensemble, result.series, result.named),
        track_record=record,
        notices=notices,
        commands=commands,
    ).page()


def _model_age(result: ForecastResult) -> int:
    """How many steps the data has gained since the model was trained."""
    step = next(iter(result.series))["start"].freq.n
    end = max(entry["start"].ordinal + len(entry["target"]) * step for entry in result.series)
    return (end - result.predictor.ensemble.fingerprints.spans[:, 1].max()) // step


def _next_commands(result: ForecastResult, folder: Path) -> dict[str, str]:
    """What to run next, by its purpose. Data that came from no file has no command."""
    if result.source is None:
        return {}
    plan = {"future": result.plan} if result.plan else {}
    again = command("forecast", result.source, model=folder / MODEL, **plan)
    return {"When the file has newer data, forecast again without training:": again}

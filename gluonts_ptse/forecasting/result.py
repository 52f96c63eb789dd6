"""What `auto_forecast` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from gluonts.model import QuantileForecast
from matplotlib.figure import Figure

from ..backtest.evaluation import Evaluation
from ..backtest.validation import evaluate_record
from ..data import SeriesSet, forecast_frame
from ..data.output.digits import rounded
from ..data.series.lookup import named_series
from ..paths.sampler import Sampler
from ..predictor import PTSEPredictor
from ..reports.forecast import forecast_figure, forecast_page
from ..reports.markup import tag
from ..reports.page import Page
from .accuracy import accuracy_by_series
from .folder import next_commands, write_folder
from .totals import NUM_SAMPLES, Totals

_ROWS_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class ForecastResult:
    """A forecast of every series, how far to trust it, and the model that made it.

    predictor  an ordinary `PTSEPredictor`
    series     the data, as it was read
    forecasts  GluonTS's, one for each series
    source     the data's file, if it came from one
    named      the places of the series to draw first
    """

    predictor: PTSEPredictor
    series: SeriesSet
    forecasts: list[QuantileForecast]
    source: str | PathLike[str] | None
    named: list[int]

    @cached_property
    def table(self) -> pd.DataFrame:
        """forecast.csv: a row for each series and step, with the mean and the quantiles."""
        return rounded(forecast_frame(self.series, self.forecasts))

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """The error, bias, coverage and risk of each series that the model was validated on.

        It is empty for a model that kept no forecasts of windows that it hadn't seen.
        """
        record, levels = self.predictor.ensemble.record, self.predictor.quantile_levels
        if record is None or not record.held_out:
            return accuracy_by_series(np.empty(0), np.empty(0), np.empty((0, len(levels))), levels)
        item_ids = record.item_ids.repeat(record.target[0].size)
        quantiles = record.forecasts.reshape(len(item_ids), -1)
        return accuracy_by_series(item_ids, record.target.ravel(), quantiles, levels)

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
        sums = totals.sums(self.series, self.forecasts, self.table, sampler)
        return totals.frame(sums, self.predictor.quantile_levels, self.table)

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
        """Write what `ptse forecast` writes: forecast.csv, any totals, the report and the model."""
        report = self.page(next_commands(Path(folder), self.source)).render()
        write_folder(
            Path(folder),
            self.source,
            self.series,
            self.forecasts,
            self.predictor,
            report,
            self.saved_totals,
        )

    def page(self, commands: dict[str, str]) -> Page:
        """The report, with the commands that it suggests."""
        name = Path(self.source).name if self.source else "your data"
        ensemble, evaluation = self.predictor.ensemble, self._evaluation
        return forecast_page(
            name, self.series, ensemble, evaluation, self.forecasts, self.named, commands
        )

    @cached_property
    def _evaluation(self) -> Evaluation | None:
        return evaluate_record(self.predictor.ensemble, self.series, self.named)

    @property
    def summary(self) -> list[str]:
        """What was read, what was forecast and how far to trust it, a sentence or two each."""
        page = self.page({})
        return [f"Read {page.about}.", page.headline, *page.answer, page.basis]

    def __repr__(self) -> str:
        return "\n".join(self.summary)

    def _repr_html_(self) -> str:
        sentences = "".join(tag("p", sentence) for sentence in self.summary)
        return sentences + self.table.head(_ROWS_SHOWN).to_html(index=False)

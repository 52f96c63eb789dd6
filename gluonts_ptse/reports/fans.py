"""The data of a fan chart: one series and its quantile forecasts, on a common time axis."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry
from gluonts.model import QuantileForecast

from ..data import SeriesSet
from ..evaluation.metrics import figures
from ..evaluation.scores import Evaluation
from ..runtime.arrays import Array
from ..runtime.calendars import season_length
from .dates import period_names

# A first step, counted from the series' start, and the quantiles [step, level] from there on.
_Window = tuple[int, Array]


@dataclass(frozen=True, kw_only=True, eq=False)
class Fan:
    """One series' fan chart.

    position   the series' index in its dataset
    times      [time], as text
    actual     [time], NaN where it is missing or lies ahead
    quantiles  each model's [time, level], NaN outside its windows
    starts     the indices in `times` at which windows begin
    ahead      the index at which the future begins, if it is forecast
    past       the chart's label for the windows before the future
    scores     each scored model's WAPE, bias and coverage in this series
    coming     the future's [step, column]: the quantiles that its table shows, and the mean
    parts      an explanation's names and [step], the baseline first
    anomalies  the latest, each as its index, time, kind, value and expected value
    """

    position: int
    name: str
    times: list[str]
    actual: Array
    quantiles: dict[str, Array]
    starts: list[int]
    ahead: int | None
    season: int
    past: str
    scores: dict[str, Array]
    coming: Array | None = None
    parts: Sequence[tuple[str, Array]] = ()
    anomalies: Sequence[tuple[int, str, str, float, float]] = ()

    @property
    def ticks(self) -> list[int]:
        """The distances between an axis's labels that keep in step with the season."""
        parts = [part for part in range(1, min(self.season, 25)) if self.season % part == 0]
        return parts + [self.season * 2**power for power in range(25)]


class Fans:
    """Makes the fans of a dataset's series, with the windows that `evaluation` kept for them."""

    def __init__(
        self, series: SeriesSet, evaluation: Evaluation | None = None, *, dated: bool = True
    ) -> None:
        self._series, self._entries, self._evaluation = series, list(series), evaluation
        self._dated, self._days = dated, series.has_plain_dates
        self._rows = (
            {evaluation.split.positions[r]: r for r in evaluation.kept} if evaluation else {}
        )
        self._season = season_length(series.freq)
        self._scores = _scores(evaluation) if evaluation else {}
        self.names = [str(entry["item_id"]) for entry in self._entries]

    def of_tests(self, positions: Iterable[int]) -> Iterable[Fan]:
        """A fan for each of these series that has test windows to show."""
        for position in positions:
            windows, last = self._tested(position)
            if windows:
                yield self._fan(position, last, windows, None)

    def of_forecast(
        self, position: int, model: str, forecast: QuantileForecast, levels: Iterable[float]
    ) -> Fan:
        """The series' test windows, if it has any, and then its future."""
        quantiles = np.column_stack([forecast.quantile(q) for q in levels])
        return self.of_future(
            position, model, (self._step(position, forecast.start_date), quantiles)
        )

    def of_future(
        self, position: int, model: str, future: _Window, earlier: Array | None = None
    ) -> Fan:
        """`earlier` replaces the test windows: [step, level], up to the series' end."""
        windows, entry = self._tested(position)[0], self._entries[position]
        if earlier is not None:
            earlier = earlier[np.argmax(~np.isnan(earlier[:, 1])) :]
            windows = {model: [(len(entry["target"]) - len(earlier), earlier)]}
        windows[model].append(future)
        fan = self._fan(position, entry, windows, future[0])
        return fan if earlier is None else replace(fan, past="earlier forecasts")

    def labels(self, position: int, steps: Array) -> list[str]:
        """The source's own stamps, or the steps' numbers where the dates are made up."""
        if not self._dated:
            return [f"step {step + 1}" for step in steps]
        stamps = self._series.timestamps(np.full_like(steps, position), steps).tz_localize(None)
        if names := period_names(stamps, self._series.freq):
            return names
        clock = stamps.to_numpy()
        exact = (
            unit for unit in ("m", "s", "ms", "us") if (clock.astype(f"M8[{unit}]") == clock).all()
        )
        texts = clock.astype(f"M8[{'D' if self._days else next(exact)}]").astype(str).tolist()
        return [text.replace("T", " ") for text in texts]

    def _step(self, position: int, time: pd.Period) -> int:
        start = self._entries[position]["start"]
        return (time.ordinal - start.ordinal) // start.freq.n

    def _tested(self, position: int) -> tuple[dict[str, list[_Window]], DataEntry]:
        """Each model's windows, and the entry that reaches the end of the last."""
        windows, last = defaultdict(list), self._entries[position]
        if self._evaluation and (row := self._rows.get(position)) is not None:
            steps = self._evaluation.target.shape[-1]
            for at, tests in enumerate(self._evaluation.split.tests):
                if (entry := tests[row]) is not None and len(entry["target"]) > steps:
                    first = self._step(position, entry["start"]) + len(entry["target"]) - steps
                    for model, quantiles in self._evaluation.kept[row].items():
                        windows[model].append((first, quantiles[at]))
                    last = entry
        return windows, last

    def _fan(
        self, position: int, entry: DataEntry, windows: dict[str, list[_Window]], ahead: int | None
    ) -> Fan:
        starts = sorted({first for each in windows.values() for first, _ in each})
        longest = max(windows.values(), key=len)
        horizon, num_levels = longest[-1][1].shape
        known = self._step(position, entry["start"])
        end = starts[-1] + horizon
        # Windows that lie far apart would otherwise stretch the axis without limit.
        earliest = max(starts[0], end - 4 * sum(len(each) for _, each in longest))
        begin = min(max(earliest - max(3 * horizon, 30), known), earliest)
        starts = [first for first in starts if first >= begin]

        actual = np.full(end - begin, np.nan)
        shown = entry["target"][max(begin - known, 0) : end - known]
        actual[max(known - begin, 0) :][: len(shown)] = shown
        by_model = {model: np.full((end - begin, num_levels), np.nan) for model in windows}
        for model, each in windows.items():
            for first, quantiles in each:
                if first >= begin:
                    by_model[model][first - begin :][: len(quantiles)] = quantiles
        row = self._rows.get(position)
        return Fan(
            position=position,
            name=self.names[position],
            times=self.labels(position, np.arange(begin, end)),
            actual=actual,
            quantiles=by_model,
            starts=[first - begin for first in starts],
            ahead=None if ahead is None else ahead - begin,
            season=self._season,
            past="past test forecasts",
            scores={} if row is None else {key: each[row] for key, each in self._scores.items()},
        )


def _scores(evaluation: Evaluation) -> dict[str, Array]:
    """Each model's WAPE, bias and coverage: [series, 3]."""
    return {
        model: figures(evaluation.sums(model)).to_numpy()[:, :3] for model in evaluation.mean_losses
    }

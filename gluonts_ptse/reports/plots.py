"""Pictures of forecasts, weights and calibration. They need no display."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry
from gluonts.model import QuantileForecast
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from ..backtest.result import Result
from ..combiners.panel import Array
from ..runtime.files import atomic_file

FORMATS = (".png", ".svg", ".pdf")
_FAN_COLOUR = "#2166ac"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a series may be called "$ a $"
    "text.usetex": False,
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in FORMATS or path.is_dir():
        raise ValueError(f"Can't draw into {path}. Name a file ending in {', '.join(FORMATS)}.")


@_style()
def save(figure: Figure, path: Path) -> None:
    with atomic_file(path) as draft:
        figure.savefig(draft, dpi=110)


@_style()
def to_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type"]))
    return buffer.getvalue()


@_style()
def overview(result: Result) -> Figure:
    """Two series' fans from the first combiner, each beside its weights."""
    name, fitted = next(iter(result.fits.items()))
    rows = _typical_series(result, 2)
    figure = Figure(figsize=(11, 3 * len(rows)))
    grid = figure.subplots(len(rows), 2, squeeze=False, width_ratios=[2.6, 1])
    for (left, right), row in zip(grid, rows, strict=True):
        _draw_test_windows(left, result, name, row)
        _draw_weights(
            right, fitted.weights[result.rows[row]], result.levels, "The members' weights"
        )
    _legend(figure, grid[0, 1].containers, result.members)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower left", ncols=3)
    return figure


@_style()
def mean_weights(result: Result) -> Figure:
    """Each learning combiner's weights, averaged over the series."""
    names = [name for name in result.fits if name not in ("mean", "median")] or list(result.fits)
    figure = Figure(figsize=(11, 3))
    row = figure.subplots(1, len(names), squeeze=False, sharey=True)[0]
    for axes, name in zip(row, names, strict=True):
        _draw_weights(axes, result.fits[name].weights.mean(axis=0), result.levels, name)
    _legend(figure, row[0].containers, result.members)
    return figure


@_style()
def favoured_members(result: Result) -> Figure:
    """pTSE's posterior over the calibration windows, at the median."""
    rows = np.array(_typical_series(result, 2))
    panel, fitted = result.calibration.take(rows), result.fits["ptse"].take(result.rows[rows])
    posterior = fitted.state_probabilities(panel.target, panel.forecasts)  # type: ignore[attr-defined]
    figure = Figure(figsize=(11, 2 * len(rows) + 0.4))
    column = figure.subplots(len(rows), squeeze=False)[:, 0]
    for axes, row, states in zip(column, rows, posterior, strict=True):
        shares = states[..., result.levels.index(0.5)].reshape(-1, len(result.members)).T
        steps, entry = np.arange(-shares.shape[1], 0), result.split.training[result.rows[row]]
        layers = axes.stackplot(steps, shares, step="mid", linewidth=0)
        axes.set(title=_label(entry["item_id"]), ylabel="probability", ylim=(0, 1), xmargin=0)
        _time_axis(axes, _end(entry), result.record["data"]["dated"])
    _legend(figure, layers, result.members)
    return figure


@_style()
def calibration(result: Result) -> Figure:
    """How far each level's coverage lies from the level."""
    figure = Figure(figsize=(11, 3.4))
    pair = figure.subplots(1, 2, sharey=True)
    for axes, kind in zip(pair, ("member", "combiner"), strict=True):
        scores = result.scores[result.scores["kind"] == kind]
        excess = scores[[f"coverage[{q}]" for q in result.levels]].to_numpy() - result.levels
        axes.axhline(0, color="black", linewidth=0.8)
        lines = axes.plot(result.levels, excess.T, marker="o", markersize=3)
        axes.legend(lines, list(scores["model"]), ncols=2)
        axes.set(title=f"The {kind}s", xlabel="quantile level")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    pair[0].set_ylabel("coverage minus level")
    return figure


@_style()
def fans(shown: Sequence[tuple[DataEntry, QuantileForecast]]) -> Figure:
    """Each forecast, after the end of its series."""
    figure = Figure(figsize=(10, 2.3 * len(shown)))
    column = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, (entry, forecast) in zip(column, shown, strict=True):
        past = entry["target"][-max(4 * forecast.prediction_length, 30) :]
        axes.plot(np.arange(-len(past), 0), past, color="black", linewidth=1, label="observed")
        levels = [float(key) for key in forecast.forecast_keys[1:]]
        _draw_fan(axes, 0, forecast.forecast_array[1:].T, levels, labelled=True)
        axes.set_title(_label(entry.get("item_id")))
        _time_axis(axes, forecast.start_date, dated=True)
    figure.legend(*column[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _typical_series(result: Result, count: int) -> list[int]:
    """Series of middling size among those scored most, chosen without regard to their scores."""
    observed = np.count_nonzero(~np.isnan(result.target), axis=(1, 2))
    rows = np.flatnonzero(observed == observed.max())
    rows = rows[np.argsort(np.nansum(np.abs(result.target[rows]), axis=(1, 2)))]
    return list(dict.fromkeys(rows[len(rows) * np.arange(count, 0, -1) // (count + 1)].tolist()))


def _draw_test_windows(axes: Axes, result: Result, model: str, row: int) -> None:
    steps = result.target.shape[-1]
    windows = [(at, tests[result.rows[row]]) for at, tests in enumerate(result.split.tests)]
    entries = [(at, entry) for at, entry in windows if entry is not None]
    origin, last = _end(entries[0][1]) - steps, entries[-1][1]

    def position(entry: DataEntry) -> int:
        return (_end(entry).ordinal - origin.ordinal) // origin.freq.n

    actual = last["target"][-(position(last) + max(2 * steps, 12)) :]
    times = np.arange(-len(actual), 0) + position(last)
    axes.plot(times, actual, color="black", linewidth=1, label="what happened", zorder=3)
    for at, entry in entries:
        quantiles = result.quantiles[model][row, at]
        _draw_fan(axes, position(entry) - steps, quantiles, result.levels, labelled=at == 0)
    axes.set_title(f"{_label(last['item_id'])}: {model}'s rolling forecasts")
    _time_axis(axes, origin, result.record["data"]["dated"])


def _draw_fan(
    axes: Axes, first: int, quantiles: Array, levels: Sequence[float], *, labelled: bool
) -> None:
    """`quantiles` is [step, level]."""
    times = np.arange(len(quantiles), dtype=float) + first
    if len(times) == 1:  # a band needs some width
        times, quantiles = times + [-0.4, 0.4], quantiles.repeat(2, axis=0)
    for low in range(len(levels) // 2):
        label = f"levels {levels[0]} to {levels[-1]}" if labelled and low == 0 else None
        band = quantiles[:, low], quantiles[:, -1 - low]
        axes.fill_between(times, *band, color=_FAN_COLOUR, alpha=0.2, linewidth=0, label=label)
    middle = int(np.argmin(np.abs(np.array(levels) - 0.5)))
    label = f"level {levels[middle]}" if labelled else None
    axes.plot(times, quantiles[:, middle], color=_FAN_COLOUR, linewidth=1, label=label)


def _draw_weights(axes: Axes, weights: Array, levels: list[float], title: str) -> None:
    """`weights` is [member, level]."""
    for shares, below in zip(weights, np.cumsum(weights, axis=0) - weights, strict=True):
        axes.bar(range(len(levels)), shares, bottom=below)
    stride = -(-len(levels) // 9)
    axes.set_xticks(range(0, len(levels), stride), map(str, levels[::stride]))
    axes.set(title=title, xlabel="quantile level", ylim=(0, 1))


def _time_axis(axes: Axes, origin: pd.Period, dated: bool) -> None:
    """Label an axis that counts steps from `origin`."""
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 1.2, 2.4, 4.8, 7, 10]))
    if dated:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda step, _: str(origin + round(step))))
    else:
        axes.set_xlabel("steps from the first test window")


def _legend(figure: Figure, handles: Any, names: list[str]) -> None:
    figure.legend(handles, names, loc="outside lower right", ncols=min(len(names), 4))


def _end(entry: DataEntry) -> pd.Period:
    return entry["start"] + len(entry["target"])


def _label(name: object) -> str:
    text = "".join(each if each.isprintable() else " " for each in str(name))
    return text if len(text) <= 40 else text[:39] + "…"

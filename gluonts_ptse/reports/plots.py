"""Pictures of forecasts, as PNG, SVG or PDF. They need no display."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..diagnostics.notices import notify
from ..runtime.arrays import Array
from ..runtime.files import atomic_file
from ..runtime.third_party import ignored_warnings
from .fans import Fan
from .fonts import families_for
from .labels import printable

FORMATS = (".png", ".svg", ".pdf")
MAX_FANS = 12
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


def check_picture(path: Path) -> None:
    """Raise if a picture can't be drawn into `path`."""
    if path.suffix.lower() not in FORMATS or path.is_dir():
        raise ValueError(f"Can't draw into {path}. Name a file ending in {', '.join(FORMATS)}.")


def draw(
    path: Path | None,
    fans: Sequence[Fan],
    model: str,
    levels: Sequence[float],
    colours: Mapping[str, str],
    weights: Sequence[Mapping[str, Array]] = (),
    weight_levels: Sequence[float] = (),
) -> Figure:
    """Draw the model's fan charts, whose quantiles are at `levels`. Save them if given a `path`.

    `weights` has, for each fan, the members' shares at `weight_levels`, to draw beside it.
    """
    name = path or Path("The figure")
    if len(fans) > MAX_FANS:
        notify("{} shows the first {} of the {} series.", name, MAX_FANS, len(fans))
        fans = fans[:MAX_FANS]
    # A glyph can be missing only in an SVG, whose text stays text.
    with matplotlib.rc_context(_STYLE), ignored_warnings("Glyph .* missing"):
        figure = Figure(figsize=(11, 2.5 * len(fans) + 0.4))
        widths = [3, 1] if weights else [1]
        grid = figure.subplots(len(fans), len(widths), squeeze=False, width_ratios=widths)
        for axes, fan in zip(grid[:, 0], fans, strict=True):
            _draw_fan(axes, fan, model, levels, colours[model])
        _add_titles(grid[:, 0], fans, name)
        handles, labels = grid[0, 0].get_legend_handles_labels()
        for axes, shares in zip(grid[:, -1], weights, strict=False):
            _draw_weights(axes, shares, weight_levels, colours)
        if weights:
            handles, labels = [*handles, *grid[0, 1].containers], [*labels, *weights[0]]
        figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 7))
        if path:
            with atomic_file(path) as draft:
                figure.savefig(draft, dpi=110)
    return figure


def _add_titles(column: Array, fans: Sequence[Fan], path: Path) -> None:
    replaced = []
    for axes, fan in zip(column, fans, strict=True):
        title = printable(fan.name, 60)
        families = families_for(title)
        if families is None and path.suffix.lower() != ".svg":
            title = f"series {fan.position + 1}"
            replaced.append(f"{title} is {printable(fan.name, 60)}")
        axes.set_title(title, parse_math=False, fontfamily=families or "sans-serif")
    if replaced:
        notify(
            "matplotlib has no font for some names, so {} numbers them: {}. Reports and SVG "
            "pictures show any script.",
            *(path, "; ".join(replaced)),
        )


def _draw_fan(axes: Axes, fan: Fan, model: str, levels: Sequence[float], colour: str) -> None:
    times = np.arange(len(fan.times))
    axes.plot(times, fan.actual, color="black", linewidth=1, label="actual", zorder=3)
    middle = int(np.argmin(np.abs(np.array(levels) - 0.5)))
    for start, stop in zip(fan.starts, [*fan.starts[1:], None], strict=True):
        steps, quantiles = times[start:stop].astype(float), fan.quantiles[model][start:stop]
        if len(steps) == 1:  # or the shaded interval would have no width
            steps, quantiles = steps + [-0.4, 0.4], quantiles.repeat(2, axis=0)
        (line,) = axes.plot(steps, quantiles[:, middle], color=colour, linewidth=1.4)
        intervals = [
            axes.fill_between(steps, low, high, color=colour, alpha=0.27, linewidth=0)
            for low, high in zip(quantiles.T[: len(levels) // 2], quantiles.T[::-1], strict=False)
        ]
    line.set_label(f"{model}, {levels[middle]} quantile")
    for interval in intervals[:1]:
        low, high = levels[0], levels[-1]
        interval.set_label(f"{100 * (high - low):g}% prediction interval ({low} to {high})")
    axes.margins(x=0.01)
    stride = next(each for each in fan.ticks if 6 * each >= len(times))
    axes.set_xticks(times[::stride], fan.times[::stride])


def _draw_weights(
    axes: Axes, weights: Mapping[str, Array], levels: Sequence[float], colours: Mapping[str, str]
) -> None:
    below = np.zeros(len(levels))
    for member, shares in weights.items():
        axes.bar(range(len(levels)), shares, bottom=below, color=colours[member])
        below = below + shares
    stride = -(-len(levels) // 5)
    axes.set_xticks(range(0, len(levels), stride), map(str, levels[::stride]))
    axes.set(title="The members' weights", xlabel="quantile level", ylim=(0, 1))

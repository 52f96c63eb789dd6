"""Recorded member forecasts ("panels"), and the protocol that scores a combiner on them.

A panel's windows come in blocks, as many to a block as lie in the members' training span. Fit on
one block, and combine the next without seeing its targets. The first block is left unused.
"""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gluonts_ptse.combiners import Combiner
from gluonts_ptse.combiners.panel import pinball_loss
from gluonts_ptse.runtime.arrays import Array

SHARED = Path(os.environ.get("PTSE_SHARED", Path(__file__).resolve().parents[3] / "shared"))


@dataclass(frozen=True)
class Fold:
    """The arguments of one fit, then the forecasts to combine and what really happened."""

    target: Array
    forecasts: Array
    levels: Array
    history: Array
    next_forecasts: Array
    next_target: Array


# Gives the combined forecasts [series, window, step, level].
Method = Callable[[Fold], Array]


@dataclass(frozen=True)
class Score:
    """Losses and absolute targets summed to [series, window], and the 80% interval's coverage."""

    loss: Array
    size: Array
    coverage: float

    @property
    def risk(self) -> float:
        """The weighted quantile loss (WQL), under its name in the package's tables."""
        return float(self.loss.sum() / self.size.sum())


def find_panels(folder: Path) -> list[Path]:
    """The panels in a folder. Exits with advice if there are none."""
    paths = sorted(folder.glob("*.npz"))
    if not paths:
        sys.exit(
            f"There are no panels (*.npz) in {folder}. Name a folder of panels, or set "
            "PTSE_SHARED to the folder that holds panels/."
        )
    return paths


def read_folds(path: Path, *, in_sample: bool = False) -> Iterator[Fold]:
    """A panel's folds. With `in_sample`, the one fold that fits on the first block."""
    with np.load(path) as panel:
        target, forecasts, history = (
            panel[name].astype(np.float64) for name in ("target", "forecasts", "history")
        )
        levels = panel["levels"].astype(np.float64).round(6)
        block = int(panel["in_sample_windows"])
    for start in [0] if in_sample else range(block, target.shape[1] - 2 * block + 1, block):
        fitted, combined = slice(start, start + block), slice(start + block, start + 2 * block)
        past = np.concatenate([history, target[:, :start].reshape(len(target), -1)], axis=1)
        yield Fold(
            target[:, fitted],
            forecasts[:, fitted],
            levels,
            past,
            forecasts[:, combined],
            target[:, combined],
        )


def as_method(combiner: Combiner) -> Method:
    """Fit a combiner on a fold, and combine the block that follows."""

    def method(fold: Fold) -> Array:
        fitted = combiner.fit(fold.target, fold.forecasts, fold.levels, fold.history)
        return fitted.combine(fold.next_forecasts)

    return method


def score(method: Method, folds: list[Fold]) -> Score:
    """Score a method on all of a panel's folds.

    Coverage leaves out targets of exactly zero, such as solar power at night, which any
    prediction interval that touches zero covers. It is NaN without the levels 0.1 and 0.9.
    """
    combined = np.concatenate([method(fold) for fold in folds], axis=1)
    target = np.concatenate([fold.next_target for fold in folds], axis=1)
    levels = folds[0].levels
    loss = 2 * pinball_loss(target[..., None], combined, levels).mean(axis=-1)
    counted = ~np.isnan(target)
    ends = combined[..., np.isin(levels, [0.1, 0.9])]
    coverage = np.nan
    if ends.shape[-1] == 2:
        inside = (ends[..., 0] <= target) & (target <= ends[..., 1])
        coverage = inside[counted & (target != 0)].mean()
    return Score(loss.sum(axis=-1, where=counted), np.nansum(abs(target), axis=-1), float(coverage))


def geometric_mean(ratios: Array | list[float]) -> Array:
    """Over the first axis."""
    return np.exp(np.log(ratios).mean(axis=0))


def print_table(title: str, columns: list[str], rows: dict[str, list[str]]) -> None:
    """Print a Markdown table whose columns line up."""
    lines = [["", *columns], *([name, *cells] for name, cells in rows.items())]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|", flush=True)

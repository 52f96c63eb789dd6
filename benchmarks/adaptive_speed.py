"""Time ptse_adaptive on the electricity panel, and AutoGluon's PerItemGreedy in the same run.

    python benchmarks/adaptive_speed.py

Times are wall time on one thread. The larger panels repeat the real one's series.

AutoGluon is timed where it is installed, on its fit alone. It takes seconds for each series, so by
default it fits only some of them, and the ratio is a lower bound.
"""

import argparse
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
from panels import autogluon_ensembles
from panels.protocol import SHARED, Fold, find_panels, print_table, read_folds
from threadpoolctl import threadpool_limits
from timing import timed

from gluonts_ptse.combiners import get_combiner

# How many copies of the series, and how many runs to take the best of.
SIZES = {1: 5, 10: 3, 100: 1}


def with_series(fold: Fold, rows: np.ndarray) -> Fold:
    names = ("target", "forecasts", "history", "next_forecasts", "next_target")
    return replace(fold, **{name: getattr(fold, name)[rows] for name in names})


def time_adaptive(fold: Fold, repeats: int) -> tuple[float, float, float]:
    """Seconds to fit, seconds to combine one window, and the bytes kept for each series."""
    fit = partial(get_combiner("ptse_adaptive").fit, fold.target, fold.forecasts, fold.levels)
    fitting, fitted = timed(partial(fit, fold.history), repeats)
    combining, _ = timed(partial(fitted.combine, fold.next_forecasts[:, :1]), repeats)
    return fitting, combining, sum(values[0].nbytes for values in fitted.series.values())


def time_per_item_greedy(fold: Fold) -> float:
    arguments = autogluon_ensembles.fit_arguments(fold)
    with tempfile.TemporaryDirectory() as folder:
        ensembler = autogluon_ensembles.make_ensembler("autogluon_per_item_greedy", fold, folder)
        return timed(partial(ensembler.fit, *arguments))[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rival-series", type=int, default=20, help="how many AutoGluon fits")
    arguments = parser.parse_args()
    find_panels(SHARED / "panels")
    fold = next(read_folds(SHARED / "panels" / "electricity.npz"))
    rows = np.arange(len(fold.target))

    table, fits = {}, []
    for copies, repeats in SIZES.items():
        fitting, combining, size = time_adaptive(with_series(fold, np.tile(rows, copies)), repeats)
        count = copies * len(rows)
        table[f"{count:,} series"] = [
            f"{fitting:.2f}",
            f"{fitting / fits[-1]:.1f}" if fits else "",
            f"{1000 * combining / count:.2f}",
            f"{size / 1000:.1f}",
        ]
        fits.append(fitting)
    columns = ["fit, s", "times the row above", "combine, ms a window", "state, KB a series"]
    print_table("ptse_adaptive", columns, table)

    if not autogluon_ensembles.is_installed():
        print("\nAutoGluon is not installed, so PerItemGreedy was not timed.")
        return
    some = rows[: max(arguments.rival_series, 1)]
    seconds = time_per_item_greedy(with_series(fold, some))
    print(
        f"\nAutoGluon's PerItemGreedy fits {len(some)} series in {seconds:.1f} s: "
        f"{seconds / fits[0]:.0f} times as long as ptse_adaptive takes for all {len(rows)}."
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

"""The series that add most to the error, in the tests or in the track record."""

from collections.abc import Iterator

import pandas as pd

from ...evaluation import scores
from ...evaluation.metrics import figures, overall
from ..verdict import amounts, percent, shares
from .markup import Html, note, section, series_link, table


def excess_errors(sums: pd.DataFrame) -> pd.Series:
    """Of the worst rows of these `SUMS`: the absolute errors beyond what the overall WAPE gives."""
    excess = sums["error"] - sums["size"] * overall(sums)["error"]
    return excess[excess > 1e-9 * sums["size"]].nlargest(scores.NUM_WORST)


def worst_series(sums: pd.DataFrame) -> Iterator[Html]:
    """From each series' `SUMS`, by its name."""
    if len(excess := excess_errors(sums.reset_index(drop=True))):
        rows = sums.iloc[excess.index]
        columns = {"Series": map(series_link, rows.index), "Excess error": amounts(excess)}
        words = (
            f"Each has a larger WAPE than the {percent(overall(sums)['error'])} of all the "
            "series together. The excess error is that gap times the sum of its actual values."
        )
        yield section("Series that did worst", note(words), table(columns | shares(figures(rows))))

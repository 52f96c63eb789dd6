"""Scores in plain words, and as a ranked table, for the terminal and the report alike."""

import numpy as np
import pandas as pd

from ..evaluation.bootstrap import bootstrap_losses
from ..evaluation.scores import GAIN, INTERVAL_COVERAGE, MEAN_LOSS, MISSING, RISKS, Evaluation
from ..runtime.arrays import Array

BEST, CLOSE, BEHIND, FAILED = "best", "too close to call", "clearly behind", "failed more often"
INTERVAL_MEANS = "The 80% prediction interval should hold 8 in 10 values"
# A bootstrap of fewer forecasts would give an interval that only looks exact.
_MIN_FORECASTS = 5
_COVERAGE_TOLERANCE = 0.05


def accuracy(where: str, figures: pd.Series) -> list[str]:
    """A sentence on the WAPE and the bias, and one on the coverage, from `overall` figures.

    `where` opens the first, as "In tests on the past" does.
    """
    if np.isnan(figures["error"]):
        return [f"{where}, every actual value was zero.", _coverage(figures)]
    error = f"{where}, the usual error (WAPE) was {percent(figures['error'])} of the actual values"
    bias = "had no bias" if abs(figures["bias"]) < 0.0005 else f"ran {lean(figures['bias'])}"
    return [f"{error}, and the median {bias}.", _coverage(figures)]


def gain(evaluation: Evaluation, model: str) -> str:
    """A sentence or two on the model's MAE, against the seasonal naive forecast's."""
    row = evaluation.scores.set_index("model").loc[model]
    naive, (error,) = f"that of {baseline(evaluation)}", amounts(pd.Series([row["MAE"]]))
    if np.isnan(saved := row[GAIN]):
        return f"Its mean absolute error was {error}, and {naive} was 0."
    compared = "the same as" if abs(saved) < 0.005 else f"{_change(saved)} than"
    sentence = f"Its mean absolute error, {error}, was {compared} {naive}."
    if (interval := gain_interval(evaluation, model)) is None:
        return f"{sentence} There were too few forecasts for a confidence interval."
    low, high = interval
    if max(-low, high) < 0.005:
        return sentence
    caveat = ", so the difference may be chance" if low < 0 < high else ""
    ends = f"from {_change(low)} to {_change(high)}"
    return f"{sentence} The 95% confidence interval runs {ends}{caveat}."


def baseline(evaluation: Evaluation) -> str:
    """What the seasonal naive forecast does on this data."""
    season = evaluation.season
    return "repeating the last " + ("value" if season == 1 else f"{season:,} values")


def gain_interval(evaluation: Evaluation, model: str) -> tuple[float, float] | None:
    """A 95% block-bootstrap interval for the skill score: 1 - MAE / the seasonal naive MAE."""
    errors = evaluation.losses[model][..., 0]
    naive = np.where(np.isnan(errors), 0, evaluation.naive_errors)
    if np.count_nonzero(naive) < _MIN_FORECASTS * evaluation.overlap:
        return None
    ratios = bootstrap_losses([np.nan_to_num(errors)], [naive], [evaluation.blocks])
    low, high = np.quantile(1 - ratios, [0.025, 0.975])
    return float(low), float(high)


def standings(evaluation: Evaluation) -> pd.DataFrame:
    """`ranked`, with a `verdict` on each model.

    It rests on `low` and `high`: a 95% confidence interval for the model's weighted quantile loss
    minus the winner's, from a paired block bootstrap of the windows that both forecast. They are
    NaN where those are too few.
    """
    scores, best = evaluation.ranked, evaluation.mean_losses[evaluation.winner]
    size = np.nansum(np.abs(evaluation.target), axis=-1)
    behind = np.array([evaluation.mean_losses[model] - best for model in scores["model"]])
    sizes = np.where(np.isnan(behind), 0, size)
    low, high = np.full((2, len(scores)), np.nan)
    if np.count_nonzero(size) >= (needed := _MIN_FORECASTS * evaluation.overlap):
        # A model's own windows set its scale, as they do for its weighted quantile loss.
        scaled = np.nan_to_num(behind) * size.sum() / sizes.sum((1, 2), keepdims=True).clip(1e-300)
        draws = bootstrap_losses([scaled], [size], [evaluation.blocks])
        enough = np.count_nonzero(sizes, axis=(1, 2)) >= needed
        low, high = np.where(enough, np.quantile(draws, [0.025, 0.975], axis=0), np.nan)
    cases = [scores["rank"] == 1, low > 0, scores[MISSING] > scores[MISSING].min()]
    return scores.assign(
        low=low, high=high, verdict=np.select(cases, [BEST, BEHIND, FAILED], CLOSE)
    )


def settled(standings: pd.DataFrame) -> str:
    """A sentence on which models the winner has not been shown to beat."""
    close = standings["model"][standings["verdict"] == CLOSE].tolist()
    if len(standings) == 1:
        return "It was the only model to test."
    if not close:
        failed = f", or {FAILED}" if (standings["verdict"] == FAILED).any() else ""
        return f"Every other model was clearly behind{failed}."
    return f"Its lead over {joined(close, 3)} is too close to call."


def leaderboard(standings: pd.DataFrame) -> pd.DataFrame:
    """The standings, as text."""
    table = standings[["rank", "model", "kind"]].copy()
    table[MEAN_LOSS] = spell(standings[MEAN_LOSS], f".{gap_decimals(standings)}f")
    table["MAE"], table["MASE"] = amounts(standings["MAE"]), spell(standings["MASE"], ".2f")
    if INTERVAL_COVERAGE in standings:
        table["80% coverage"] = spell(standings[INTERVAL_COVERAGE], ".1%")
    for column in RISKS:
        table[column] = spell(standings[column], ".4f")
    if standings[MISSING].any():
        table[MISSING] = standings[MISSING]
    return table.assign(verdict=standings["verdict"])


def gap_decimals(standings: pd.DataFrame) -> int:
    """Four, or as many as show by how much a model is clearly behind."""
    behind = standings[standings["verdict"] == BEHIND]
    gaps = pd.concat([behind["low"], behind[MEAN_LOSS] - standings[MEAN_LOSS].iloc[0]])
    return int(np.clip(np.ceil(-np.log10(gaps[gaps > 0].to_numpy().min(initial=1))), 4, 17))


def heading(level: float) -> str:
    """Of a quantile's column, as in "High (90%)"."""
    return "Median" if level == 0.5 else f"{'Low' if level < 0.5 else 'High'} ({level * 100:g}%)"


def amount(value: float) -> str:
    """In a sentence: whole, or with three digits."""
    return format(value, ",.0f" if 100 <= abs(value) < 1e18 else ".3g")


def aligned(values: Array) -> list[list[str]]:
    """[row, column] as text, all with the same decimals."""
    digits = decimals(values)
    return [[f"{value:z,.{digits}f}" for value in row] for row in values]


def decimals(values: Array) -> int:
    """As many as [row, column] have, up to 7 digits of the largest or 3 of a row's usual range."""
    with np.errstate(divide="ignore"):
        sizes = np.floor(np.log10([np.abs(values).max(), np.median(np.ptp(values, axis=1))]))
    most = int(min(np.max([6, 2] - sizes, initial=0, where=np.isfinite(sizes)), 20))
    return next((n for n in range(most) if (values.round(n) == values).all()), most)


def spell(values: pd.Series, pattern: str) -> list[str]:
    """Each number in that format, with a dash where there is none."""
    return ["-" if np.isnan(value) else format(value, pattern) for value in values]


def amounts(values: pd.Series) -> list[str]:
    """Numbers in the data's own unit, with the decimals that give the smallest three digits."""
    size = int(np.floor(np.log10(smallest))) if (smallest := values[values > 0].min()) > 0 else 2
    return spell(values, f",.{max(2 - size, 0)}f" if -5 < size < 12 else ".3g")


def shares(figures: pd.DataFrame) -> dict[str, list[str]]:
    """The columns of a report's table, for each row's WAPE, bias and coverage."""
    return {
        "WAPE": spell(figures["error"], ",.1%"),
        "Bias": spell(figures["bias"], "+z,.1%"),
        "80% coverage": spell(figures["coverage"], ".0%"),
    }


def percent(share: float) -> str:
    """With a decimal where it is small, and never as a 0 that it isn't."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:,.0%}"


def lean(bias: float) -> str:
    """As in "12% too high"."""
    return f"{percent(abs(bias))} too {'high' if bias > 0 else 'low'}"


def joined(parts: list[str], most: int) -> str:
    """As in "a, b and 2 others"."""
    if len(parts) > most + 1:
        parts = [*parts[:most], f"{len(parts) - most} others"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _change(gain: float) -> str:
    return f"{abs(gain):.0%} {'smaller' if gain >= 0 else 'larger'}"


def _coverage(figures: pd.Series) -> str:
    if np.isnan(inside := figures["coverage"]):
        return "Without the quantile levels 0.1 and 0.9, there is no 80% interval to judge."
    sentence = f"{INTERVAL_MEANS}. It held {inside:.0%}"
    if (miss := round(abs(inside - 0.8), 2)) <= _COVERAGE_TOLERANCE or not figures["risk"] > 0:
        return f"{sentence}."
    if miss < 2 * np.sqrt(0.8 * 0.2 / figures["values"]):
        return f"{sentence}, but they are too few to judge by."
    return f"{sentence}: too {'narrow' if inside < 0.8 else 'wide'}."

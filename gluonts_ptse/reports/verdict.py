"""An evaluation in plain words, and as a ranked table, for the terminal and the report alike."""

import numpy as np
import pandas as pd

from ..backtest.evaluation import GAIN, Evaluation
from ..backtest.scores import INTERVAL_COVERAGE, MEAN_LOSS, MISSING, RISKS
from .comparison import bootstrap_risks

# A bootstrap of fewer forecasts would give an interval that only looks exact.
_MIN_FORECASTS = 5
_BAND_TOLERANCE = 0.05


def accuracy(evaluation: Evaluation, model: str) -> list[str]:
    """A sentence on the gain over the seasonal naive forecast, and one on the 80% band."""
    row = evaluation.scores.set_index("model").loc[model]
    return [_gain(evaluation, model, row), _band(evaluation, row)]


def yardstick(evaluation: Evaluation) -> str:
    """What the seasonal naive forecast does on this data."""
    season = evaluation.season
    return "repeating the last " + ("value" if season == 1 else f"{season:,} values")


def gain_interval(evaluation: Evaluation, model: str) -> tuple[float, float] | None:
    """The 95% interval of the share of the seasonal naive forecast's error that the model saves."""
    errors = evaluation.losses[model][..., 0]
    naive = np.where(np.isnan(errors), 0, evaluation.naive_errors)
    if np.count_nonzero(naive) < _MIN_FORECASTS:
        return None
    ratios = bootstrap_risks([np.nan_to_num(errors)], [naive], [np.arange(naive.shape[1])])
    low, high = np.quantile(1 - ratios, [0.025, 0.975])
    return float(low), float(high)


def leaderboard(evaluation: Evaluation) -> pd.DataFrame:
    """The ranked scores, as text."""
    scores = evaluation.ranked
    table = pd.DataFrame({"rank": scores.index + 1, **scores[["model", "kind"]]})
    table[MEAN_LOSS] = scores[MEAN_LOSS].map("{:.4f}".format)
    table["MAE"], table["MASE"] = amounts(scores["MAE"]), spell(scores["MASE"], ".2f")
    if INTERVAL_COVERAGE in scores:
        table["80% coverage"] = spell(scores[INTERVAL_COVERAGE], ".1%")
    for column in RISKS:
        table[column] = spell(scores[column], ".4f")
    if scores[MISSING].any():
        table[MISSING] = scores[MISSING]
    return table


def spell(values: pd.Series, pattern: str) -> list[str]:
    """Each number in that format, with a dash where there is none."""
    return ["-" if np.isnan(value) else format(value, pattern) for value in values]


def amounts(values: pd.Series) -> list[str]:
    """Numbers in the data's own unit, with the decimals that give the smallest three digits."""
    size = int(np.floor(np.log10(smallest))) if (smallest := values[values > 0].min()) > 0 else 2
    return spell(values, f",.{max(2 - size, 0)}f" if -5 < size < 12 else ".3g")


def count(number: int, noun: str) -> str:
    """As in "1 step" and "1,000 steps"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _gain(evaluation: Evaluation, model: str, row: pd.Series) -> str:
    naive = f"a seasonal naive forecast's ({yardstick(evaluation)})"
    (error,) = amounts(pd.Series([row["MAE"]]))
    if np.isnan(gain := row[GAIN]):
        return f"Its mean error was {error}, and {naive} was 0."
    compared = "the same as" if abs(gain) < 0.005 else f"{_change(gain)} than"
    sentence = f"Its mean error, {error}, was {compared} {naive}."
    if (interval := gain_interval(evaluation, model)) is None:
        return f"{sentence} There were too few forecasts for an interval."
    low, high = interval
    if max(-low, high) < 0.005:
        return sentence
    doubt = ", so the difference may be chance" if low < 0 < high else ""
    return f"{sentence} The 95% interval runs from {_change(low)} to {_change(high)}{doubt}."


def _change(gain: float) -> str:
    return f"{abs(gain):.0%} {'smaller' if gain >= 0 else 'larger'}"


def _band(evaluation: Evaluation, row: pd.Series) -> str:
    if INTERVAL_COVERAGE not in row:
        return "It has no 80% band. For one, add 0.1 to --quantile-levels."
    inside, total = row[INTERVAL_COVERAGE], np.count_nonzero(~np.isnan(evaluation.target))
    share = f"{inside:.0%} of {count(total, 'value')} fell inside it"
    if (miss := round(abs(inside - 0.8), 2)) <= _BAND_TOLERANCE or row[MEAN_LOSS] == 0:
        return f"Its 80% band held: {share}."
    if miss < 2 * np.sqrt(0.8 * 0.2 / total):
        return f"Too few values were tested to judge its 80% band: {share}."
    return f"Its 80% band {'was too narrow' if inside < 0.8 else 'held, and was wide'}: {share}."

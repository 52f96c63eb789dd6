import numpy as np
import pandas as pd
import pytest

from gluonts_ptse.backtest.evaluation import Evaluation
from gluonts_ptse.backtest.split import hold_out
from gluonts_ptse.ensemble.plan import make_plan
from gluonts_ptse.ensemble.settings import Settings
from gluonts_ptse.reports.verdict import accuracy, leaderboard


def evaluated(models, num_series=50):
    """Yearly series that rise by 10, so the naive forecast is 10 short. `models` are added."""
    entry = {"start": pd.Period("2000", "Y"), "target": 10.0 * np.arange(9)}
    plan = make_plan(Settings(members="local", quantile_levels=[0.1, 0.5, 0.9]), "Y", 1, [])
    evaluation = Evaluation(hold_out([entry] * num_series, 1, 4), plan)
    forecasts = {name: evaluation.target[..., None] + added for name, added in models.items()}
    evaluation.add(np.arange(num_series), forecasts)
    return evaluation


@pytest.mark.parametrize(
    "error, words",
    [
        (4, "4.00, was 60% smaller than a seasonal naive forecast's (repeating the last value)"),
        (4, "runs from 60% smaller to 60% smaller."),
        (-15, "15.0, was 50% larger than"),
        (10, "the same as"),
    ],
)
def test_the_gain_worked_out_on_paper(error, words):
    assert words in accuracy(evaluated({"a": np.full(3, error)}), "a")[0]


def test_the_naive_forecast_itself_gets_no_interval():
    assert "interval" not in accuracy(evaluated({"a": np.full(3, -10)}), "a")[0]


def test_a_gain_that_one_window_makes_may_be_chance():
    errors = np.array([0, 12, 12, 12])[:, None, None] + np.zeros(3)
    sentence = accuracy(evaluated({"a": errors}), "a")[0]
    assert "10% smaller" in sentence and "from 20% larger" in sentence and "chance" in sentence
    assert "too few" in accuracy(evaluated({"a": errors}, num_series=1), "a")[0]


@pytest.mark.parametrize(
    "inside, total, words",
    [
        (41, 50, "band held: 82% of 200"),
        (25, 50, "too narrow: 50%"),
        (50, 50, "was wide: 100%"),
        (2, 3, "Too few values"),
    ],
)
def test_whether_the_band_held(inside, total, words):
    shift = np.where(np.arange(total) < inside, 0, 5)[:, None, None, None]
    assert words in accuracy(evaluated({"a": shift + [-1, 0, 1]}, total), "a")[1]


def test_an_exact_forecasts_band_is_not_called_wide():
    assert "band held: 100%" in accuracy(evaluated({"a": np.zeros(3)}), "a")[1]


def test_a_model_that_skips_a_window_ranks_below_those_that_skip_none():
    skipping = np.array([0, 0, 0, np.nan])[:, None, None] + np.zeros(3)
    evaluation = evaluated({"skips": skipping, "far": np.full(3, 9), "near": np.full(3, 2)})
    assert list(leaderboard(evaluation)["model"]) == ["near", "far", "skips"]
    assert evaluation.winner == "near"

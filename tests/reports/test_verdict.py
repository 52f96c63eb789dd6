import numpy as np
import pandas as pd
import pytest
from fakes import entries_of

from gluonts_ptse import read_series
from gluonts_ptse.ensemble.settings import Settings
from gluonts_ptse.ensemble.specification import specify
from gluonts_ptse.evaluation.metrics import overall
from gluonts_ptse.evaluation.scores import Evaluation
from gluonts_ptse.evaluation.split import hold_out
from gluonts_ptse.reports.dates import date_range, duration
from gluonts_ptse.reports.forecast import blend
from gluonts_ptse.reports.pages.outlook import Outlook
from gluonts_ptse.reports.verdict import accuracy, gain, gain_interval, settled, standings


def evaluated(models, num_series=50):
    """Yearly series that rise by 10, so the naive forecast is 10 short. `models` are added.

    Each series' test windows hold 50, 60, 70 and 80.
    """
    entry = {"start": pd.Period("2000", "Y"), "target": 10.0 * np.arange(9)}
    spec = specify(Settings(members="local", quantile_levels=[0.1, 0.5, 0.9]), "Y", 1, [])
    evaluation = Evaluation(hold_out([entry] * num_series, spec.horizon, 4, 1), spec)
    forecasts = {name: evaluation.target[..., None] + added for name, added in models.items()}
    evaluation.add(np.arange(num_series), forecasts)
    return evaluation


def by_window(*errors):
    return np.array(errors)[:, None, None] + np.zeros(3)


def in_words(added, num_series=50):
    return accuracy("So far", overall(evaluated({"a": added}, num_series).sums("a")))


@pytest.mark.parametrize(
    "error, words",
    [
        (4, "4.00, was 60% smaller than that of repeating the last value"),
        (4, "runs from 60% smaller to 60% smaller."),
        (-15, "15.0, was 50% larger than"),
        (10, "the same as"),
    ],
)
def test_the_gain_worked_out_on_paper(error, words):
    assert words in gain(evaluated({"a": np.full(3, error)}), "a")


def test_the_naive_forecast_itself_gets_no_interval():
    assert "interval" not in gain(evaluated({"a": np.full(3, -10)}), "a")


def test_a_gain_that_one_window_makes_may_be_chance():
    errors = by_window(0, 12, 12, 12)
    sentence = gain(evaluated({"a": errors}), "a")
    assert "10% smaller" in sentence and "from 20% larger" in sentence and "chance" in sentence
    assert "too few" in gain(evaluated({"a": errors}, num_series=1), "a")


@pytest.mark.parametrize(
    "errors, words",
    [
        ((13, 13, 13, 13), "was 20% of the actual values, and the median ran 20% too high."),
        ((-10, 3, 0, 0), "was 5.0% of the actual values, and the median ran 2.7% too low."),
        ((0.01, -0.01, 0, 0), "was under 0.1% of the actual values, and the median had no bias"),
    ],
)
def test_the_wape_and_the_bias_are_shares_of_the_values(errors, words):
    assert words in in_words(by_window(*errors))[0]


@pytest.mark.parametrize(
    "inside, total, words",
    [
        (41, 50, "It held 82%."),
        (25, 50, "50%: too narrow."),
        (50, 50, "100%: too wide."),
        (2, 3, "but they are too few to judge by."),
    ],
)
def test_the_sentence_on_coverage(inside, total, words):
    shift = np.where(np.arange(total) < inside, 0, 5)[:, None, None, None]
    assert in_words(shift + [-1, 0, 1], total)[1].endswith(words)


def test_an_exact_forecasts_interval_is_not_called_wide():
    assert in_words(np.zeros(3))[1].endswith("It held 100%.")


def test_a_model_that_skips_a_window_ranks_below_those_that_skip_none():
    models = {"skips": by_window(0, 0, 0, np.nan), "far": np.full(3, 9), "near": np.full(3, 2)}
    evaluation = evaluated(models)
    assert evaluation.scores.columns[-1] == "rank" and evaluation.winner == "near"
    assert evaluation.scores["rank"].tolist() == [3, 2, 1]
    ranked = standings(evaluation)
    assert ranked["verdict"].tolist() == ["best", "clearly behind", "failed more often"]
    assert settled(ranked) == "Every other model was clearly behind, or failed more often."


def test_a_small_steady_lead_is_settled_and_a_larger_uneven_one_is_not():
    models = {
        "steady": by_window(1.1, 20.1, 1.1, 20.1),
        "uneven": by_window(25, 1, 25, 1),
        "best": by_window(1, 20, 1, 20),
    }
    ranked = standings(evaluated(models))
    assert ranked["verdict"].tolist() == ["best", "clearly behind", "too close to call"]
    assert settled(ranked) == "Its lead over uneven is too close to call."
    # It loses 0.1 more on every value, and the values lie between 50 and 80.
    assert 0.1 / 80 < ranked["low"][1] < 0.1 / 65 < ranked["high"][1] < 0.1 / 50
    few = standings(evaluated(models, num_series=1))
    assert few["low"].isna().all() and "clearly behind" not in few["verdict"].tolist()


@pytest.mark.parametrize("weights", [{"trees": 1.0}, {"trees": 0.999, "ets": 0.001}])
def test_a_model_is_not_said_to_be_its_member_and_to_lose_to_it(weights):
    ranked = standings(evaluated({"trees": np.full(3, 4.9), "stacking": np.full(3, 5)}))
    made_of, rival = blend("stacking", pd.Series(weights), ranked)
    assert made_of == "The model, stacking, builds on trees."
    assert rival.startswith("Before the model adjusted it, that member's forecast had a 2% lower")


def test_a_member_whose_lead_may_be_chance_is_not_held_up():
    ranked = standings(evaluated({"ets": by_window(1, 8, 1, 8), "stacking": np.full(3, 5)}))
    assert blend("stacking", pd.Series({"ets": 0.25, "trees": 0.75}), ranked) == [
        "The model, stacking, combines trees (75%) and ets (25%)."
    ]


@pytest.mark.parametrize(
    "freq, steps, first, last, words",
    [
        ("M", 12, "2019-01-31", "2019-12-31", "12 months, January to December 2019"),
        ("M", 1, "2019-01-01", "2019-01-01", "1 month, January 2019"),
        ("Q-DEC", 2, "2019-10-01", "2020-01-01", "2 quarters, Q4 2019 to Q1 2020"),
        ("Y-DEC", 3, "2019-01-01", "2021-01-01", "3 years, 2019 to 2021"),
        ("2W-SUN", 3, "2024-01-07", "2024-02-04", "6 weeks, 7 January to 4 February 2024"),
        ("B", 5, "2024-04-22", "2024-04-26", "5 business days, 22 to 26 April 2024"),
        (
            "30min",
            48,
            "2024-04-22",
            "2024-04-22 23:30",
            "24 hours, 00:00 to 23:30 on 22 April 2024",
        ),
        (
            "h",
            2,
            "2024-04-22 23:00",
            "2024-04-23",
            "2 hours, 23:00 on 22 April to 00:00 on 23 April 2024",
        ),
    ],
)
def test_a_horizon_in_words(freq, steps, first, last, words):
    dates = date_range(pd.Timestamp(first), pd.Timestamp(last), freq)
    assert f"{duration(steps, freq)}, {dates}" == words


def test_after_a_lead_time_the_total_is_compared_with_the_datas_last_days():
    days = pd.date_range("2024-01-01", periods=30)
    series = read_series(pd.DataFrame({"day": days[:20], "sales": 10.0}))
    outlook = Outlook.of(series, pd.DataFrame({"timestamp": days[-3:], "mean": 11.0}))
    assert outlook.total == ["The expected total is 33, 10% more than in the data's last 3 days."]


def test_windows_that_overlap_widen_the_interval():
    random = np.random.default_rng(0)
    spec = specify(Settings(members="local", quantile_levels=[0.1, 0.5, 0.9]), "Y", 6, [])
    split = hold_out(entries_of([random.normal(50, 5, 80)], "Y"), spec.horizon, 60, 1)
    widths = []
    for step in (6, 1):  # as if they were independent, and as they are
        scored = Evaluation(split, spec, step=step)
        errors = np.repeat(np.arange(10.0), 6)[:, None]  # shared by each six neighbours
        scored.add(np.arange(1), {"a": np.repeat((scored.target + errors)[..., None], 3, axis=-1)})
        widths.append(np.ptp(gain_interval(scored, "a")))
    assert widths[1] > 1.5 * widths[0]

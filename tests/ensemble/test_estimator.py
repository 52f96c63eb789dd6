import random

import numpy as np
import pandas as pd
import pytest
from fakes import (
    LEVELS,
    Constant,
    FromCovariate,
    Last,
    Trainable,
    arrays,
    make_series,
    run_python,
    shortened,
)
from gluonts.dataset.split import split
from gluonts.ev.metrics import MeanWeightedSumQuantileLoss
from gluonts.evaluation import Evaluator, backtest_metrics, make_evaluation_predictions
from gluonts.model import Estimator, Predictor, QuantileForecast, evaluate_model
from gluonts.model.npts import NPTSPredictor

from gluonts_ptse import PTSEEstimator, PTSEPredictor
from gluonts_ptse.combiners import get_combiner


def test_gluonts_evaluators_agree_on_the_ensemble():
    series = make_series()
    estimator = PTSEEstimator(freq="h", prediction_length=6, members="local")
    predictor = estimator.train(shortened(series, 6))
    assert isinstance(estimator, Estimator) and isinstance(predictor, Predictor)

    evaluator = Evaluator(num_workers=0)
    forecasts, targets = make_evaluation_predictions(series, predictor, num_samples=7)
    loss = evaluator(targets, forecasts)[0]["mean_wQuantileLoss"]
    assert 0 < loss < 0.1
    assert backtest_metrics(series, predictor, evaluator)[0]["mean_wQuantileLoss"] == loss
    test_data = split(series, offset=-6)[1].generate_instances(6)
    table = evaluate_model(
        predictor, test_data=test_data, metrics=[MeanWeightedSumQuantileLoss(LEVELS)]
    )
    assert table.iloc[0, 0] == pytest.approx(loss)


def test_mean_of_two_members_is_worked_out_on_paper():
    members = {"a": Constant(2), "b": Constant(6)}
    series = make_series(1, 50)
    predictor = PTSEPredictor.fit(series, "h", 6, members=members, combiner="mean")
    (forecast,) = predictor.predict(series)
    assert forecast.item_id == "s0"
    assert forecast.start_date == pd.Period("2001-01-03 02:00", "h")
    assert forecast.forecast_keys == ["mean", *map(str, LEVELS)]
    np.testing.assert_allclose(forecast.quantile(0.9), 4.4)
    np.testing.assert_allclose(forecast.mean, 5)
    built = QuantileForecast(
        forecast.forecast_array, forecast.start_date, forecast.forecast_keys, "s0"
    )
    np.testing.assert_equal({key: vars(forecast)[key] for key in vars(built)}, vars(built))


def test_weights_are_the_combiners_on_the_last_rolling_windows():
    series = make_series(2, 100)
    members = {"up": Last(1), "down": Last(-2)}
    combiner = get_combiner("ptse", max_iterations=5)
    predictor = PTSEPredictor.fit(series, "h", 6, members=members, combiner=combiner, num_windows=5)

    values = np.array([entry["target"] for entry in series])
    before_each_window = values[:, [69, 75, 81, 87, 93], None, None, None]
    forecasts = before_each_window + np.array([[1], [-2]]) + np.array(LEVELS) - 0.5
    expected = combiner.fit(values[:, 70:].reshape(2, 5, 6), forecasts.repeat(6, axis=2), LEVELS)
    assert predictor.weights.index.names == ["item_id", "level"]
    assert list(predictor.weights.columns) == ["up", "down"]
    np.testing.assert_allclose(predictor.weights.loc["s1"], expected.weights[1].T, atol=1e-6)


def test_from_hyperparameters_takes_the_shells_text():
    estimator = PTSEEstimator.from_hyperparameters(
        freq="h",
        prediction_length="6",
        members="local",
        quantile_levels="0.25,0.75",
        holdout="True",
        forecaster_name="gluonts_ptse.PTSEEstimator",
    )
    (forecast,) = estimator.train(make_series(1)).predict(make_series(1))
    assert forecast.forecast_keys == ["mean", "0.25", "0.75"]
    assert forecast.prediction_length == 6


@pytest.mark.parametrize("holdout, length", [(False, 200), (True, 182)])
def test_holdout_keeps_the_calibration_windows_from_training(holdout, length):
    Trainable.seen.clear()
    members = {"m": Trainable()}
    PTSEPredictor.fit(make_series(2), "h", 6, members=members, num_windows=3, holdout=holdout)
    assert Trainable.seen == [[length, length]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Period with BDay", "ignore:PeriodDtype")
@pytest.mark.parametrize(
    "freq, period",
    [(each, each) for each in ("15min", "2h", "D", "B", "W", "Q", "Y")]
    + [("MS", "M"), ("ME", "M")],
)
def test_any_frequency_with_ragged_series(freq, period):
    series = [make_series(1, length, period, seed=length)[0] for length in (70, 31, 9)]
    predictor = PTSEPredictor.fit(iter(series), freq, 5, members="local")
    forecasts = list(predictor.predict(iter(series)))
    assert [each.start_date for each in forecasts] == [
        entry["start"] + len(entry["target"]) for entry in series
    ]
    assert np.isfinite(arrays(forecasts)).all()
    assert (np.diff(arrays(forecasts)[:, 1:], axis=1) >= 0).all()


@pytest.mark.parametrize("lead_time", [0, 2])
def test_covariates_and_lead_time_are_cut_with_the_target(lead_time):
    (entry,) = make_series(1, 106 + lead_time)
    truth = entry["target"]
    series = [{**entry, "target": truth[:100], "feat_dynamic_real": truth[None]}]
    members = {"knows": FromCovariate(0, 6, lead_time), "guesses": Constant(500, 6, lead_time)}
    predictor = PTSEPredictor.fit(series, "h", 6, members=members)
    (forecast,) = predictor.predict(series)
    assert forecast.start_date == entry["start"] + 100 + lead_time
    np.testing.assert_allclose(forecast.quantile(0.5), truth[-6:], atol=1e-3)


def test_a_seed_fixes_the_forecasts_and_leaves_global_state_alone():
    series = make_series()

    def forecasts(seed):
        members = {"sampler": NPTSPredictor(prediction_length=6, context_length=48)}
        return arrays(PTSEPredictor.fit(series, "h", 6, members=members, seed=seed).predict(series))

    np.random.seed(1)
    random.seed(1)
    first = forecasts(0)
    assert np.random.rand() == np.random.RandomState(1).rand()
    assert random.random() == random.Random(1).random()
    np.testing.assert_array_equal(first, forecasts(0))
    assert not np.array_equal(first, forecasts(1))


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"freq": "fortnightly"}, "freq='fortnightly'"),
        ({"prediction_length": 0}, "prediction_length"),
        ({"prediction_length": 6.5}, "prediction_length"),
        ({"num_windows": 0}, "num_windows"),
        ({"num_windows": 10**9}, "limit"),
        ({"members": "locl"}, "Did you mean 'local'"),
        ({"members": {}}, "non-empty"),
        ({"members": {"a": Constant}}, "instance"),
        ({"members": {"a": Constant(0, 7)}}, "'a' has prediction_length=7"),
        ({"members": {"a": Constant(0), "b": Constant(0, 6, 1)}}, "lead_time"),
        ({"members": {"a": Constant(0)}, "epochs": 3}, "epochs"),
        ({"combiner": "medain"}, "Did you mean 'median'"),
        ({"quantile_levels": [0.9, 0.1]}, "increase"),
        ({"quantile_levels": [0, 50]}, "between 0 and 1"),
        ({"holdout": "no"}, "holdout"),
        ({"seed": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"time_limit": -5}, "time_limit"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        PTSEEstimator(**{"freq": "h", "prediction_length": 6, "members": "local", **settings})


def entry_with(**fields):
    return [{**make_series(1)[0], **fields}]


@pytest.mark.parametrize(
    "dataset, cause",
    [
        ([], "empty"),
        (entry_with(target=[np.nan] * 9), "empty"),
        (entry_with(target=np.ones((2, 50))), "multivariate"),
        (entry_with(target=[1, np.inf]), "infinite"),
        (entry_with(target=["a"]), "numbers"),
        (entry_with(start=pd.Period("2001-01-01", "D")), "frequency 'D'"),
        (entry_with(feat_dynamic_real=np.ones((1, 5))), "feat_dynamic_real"),
        ([{"target": [1.0]}], "'start'"),
        (pd.DataFrame({"a": [1]}), "read_series"),
    ],
)
def test_bad_data_is_refused_before_training(dataset, cause):
    Trainable.seen.clear()
    with pytest.raises((ValueError, TypeError), match=cause):
        PTSEPredictor.fit(dataset, "h", 6, members={"m": Trainable()})
    assert not Trainable.seen


@pytest.mark.slow
def test_importing_loads_no_deep_learning_library():
    code = (
        "import sys; from gluonts_ptse import *; PTSEEstimator('h', 24);"
        "print([*{'mxnet', 'torch', 'xgboost', 'distributed'} & set(sys.modules)])"
    )
    assert run_python("-c", code).stdout == "[]\n"


def test_a_span_too_short_for_each_series_own_fit_names_the_cure(caplog):
    PTSEEstimator("h", 2, members="local")
    assert "Raise num_windows (--num-windows) to 10" in caplog.text


@pytest.mark.parametrize(
    "freq, alias",
    [("BME", "M"), ("AS", "Y-DEC"), ("YS-APR", "Y-MAR"), ("QS-OCT", "Q-DEC"), ("QS-FEB", "Q-JAN")]
    + [("2QE-NOV", "2Q-NOV"), ("H", "h"), (pd.offsets.MonthBegin(2), "2M")],
)
def test_frequencies_in_any_spelling(freq, alias):
    assert PTSEEstimator(freq, 6, members="local").freq == alias


def test_a_setting_that_is_changed_later_is_checked_and_used():
    estimator = PTSEEstimator("h", 6, members="local")
    estimator.members = "npts"
    assert list(estimator.train(make_series()).members) == ["npts"]
    estimator.seed = -1
    with pytest.raises(ValueError, match="seed"):
        estimator.train(make_series())

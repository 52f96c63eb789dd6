import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from fakes import Constant, Last, arrays, make_series, run_python, shortened
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import PTSEEstimator, PTSEPredictor
from gluonts_ptse.ensemble.auto import candidates, selection, validation
from gluonts_ptse.members import rolling, training
from gluonts_ptse.members.families.tabular import RegressionEstimator
from gluonts_ptse.members.rolling import Horizon


@pytest.fixture
def no_extras(monkeypatch):
    for module in ("chronos", "lightgbm", "statsforecast.models"):
        monkeypatch.setitem(sys.modules, module, None)


@pytest.fixture
def calls(monkeypatch):
    """(member, series, length) for each forecast that is made."""
    made, original = [], rolling._forecast_batch

    def spy(member, inputs, *others):
        made.extend((member.name, entry["item_id"], len(entry["target"])) for entry in inputs)
        return original(member, inputs, *others)

    monkeypatch.setattr(rolling, "_forecast_batch", spy)
    return made


@pytest.fixture(scope="module")
def everything(tiny_chronos):
    """Every family, and every member kept."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(selection, "MIN_WEIGHT", 0)
        return PTSEEstimator.auto("h", 6, pretrained=tiny_chronos).train(make_series(3, 72))


@pytest.mark.slow
def test_a_saved_model_forecasts_alike_in_a_new_process(everything, tmp_path):
    assert {"chronos", "trees", "npts"} <= set(everything.members)
    everything.serialize(tmp_path / "model")
    program = (
        "import sys, numpy, pathlib, fakes; from gluonts.model import Predictor; "
        "model = Predictor.deserialize(pathlib.Path(sys.argv[1], 'model')); "
        "numpy.save(sys.argv[1] + '/values', fakes.arrays(model.predict(fakes.make_series(3, 90))))"
    )
    assert run_python("-c", program, tmp_path).stderr == ""
    expected = arrays(everything.predict(make_series(3, 90)))
    assert_array_equal(np.load(tmp_path / "values.npy"), expected)
    loaded = PTSEPredictor.deserialize(tmp_path / "model")
    pd.testing.assert_frame_equal(loaded.leaderboard, everything.leaderboard)


@pytest.mark.slow
def test_workers_change_no_forecast_even_after_this_process_has_grown_trees(
    everything, tiny_chronos, monkeypatch
):
    monkeypatch.setattr(selection, "MIN_WEIGHT", 0)
    series = make_series(3, 72)
    parallel = PTSEEstimator.auto("h", 6, pretrained=tiny_chronos, n_jobs=2).train(series)
    assert_array_equal(arrays(parallel.predict(series)), arrays(everything.predict(series)))


def test_changing_a_later_window_of_a_rolling_test_set_changes_no_earlier_forecast(everything):
    results = []
    for factor in (1, 5):
        series = make_series(3, 90)
        for entry in series:
            entry["target"][-6:] *= factor
        results.append(arrays(everything.predict([*shortened(series, 6), *series])))
    assert_array_equal(results[0][:3], results[1][:3])
    assert (results[1][3:, 0] != results[0][3:, 0]).all()


@pytest.mark.slow
def test_members_that_earn_no_weight_are_listed_but_never_run_again(tiny_chronos, calls):
    predictor = PTSEEstimator.auto("h", 6, pretrained=tiny_chronos).train(make_series(4, 110))
    assert len(calls) == len(set(calls))
    board = predictor.leaderboard
    assert list(board) == ["risk", "weight", "seconds"] and board.risk.is_monotonic_increasing
    assert board.weight["chronos"] == 0 and board.weight.sum() == pytest.approx(1)
    calls.clear()
    list(predictor.predict(make_series(2, 130, seed=9)))
    kept = board.index[board.weight > 0]
    assert sorted(calls) == sorted((name, item, 130) for name in kept for item in ("s0", "s1"))


def test_the_leaderboards_quantile_loss_matches_a_sum_on_paper():
    series = [{**make_series(1)[0], "target": np.full(30, 10.0)}]
    members = {"far": Constant(20), "near": Last(2)}
    board = PTSEEstimator("h", 6, members=members, num_windows=2).train(series).leaderboard
    # Every quantile is too high, by value + level - 0.5. The levels' variance is 1/15.
    assert_allclose(board.risk[["near", "far"]], [(2 - 2 / 15) / 10, (10 - 2 / 15) / 10])


@pytest.mark.slow
def test_a_learner_is_judged_out_of_sample_and_then_sees_the_newest_data(
    no_extras, calls, monkeypatch
):
    seen, train = [], RegressionEstimator.train
    monkeypatch.setattr(
        RegressionEstimator,
        "train",
        lambda self, data: seen.append(len(data[0]["target"])) or train(self, data),
    )
    PTSEEstimator.auto("h", 6).train(make_series(3, 200))
    assert seen == [min(length for _, _, length in calls), 200]


def test_one_line_names_the_families_that_are_missing(no_extras, caplog):
    PTSEEstimator.auto("h", 6).train(make_series(1, 40))
    (message,) = caplog.messages
    assert "pretrained and trees" in message and '".[auto]"' in message
    with pytest.raises(ImportError, match="'pretrained' extra"):
        PTSEEstimator.auto("h", 6, pretrained="weights").train(make_series(1, 40))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::gluonts_ptse.MemberWarning")
@pytest.mark.parametrize("length", [1, 6, 7, 15])
def test_series_too_short_to_validate_get_a_forecast(no_extras, length):
    series = [{**each, "target": 50 + each["target"] % 1} for each in make_series(30, length)]
    medians = arrays(PTSEEstimator.auto("h", 6).train(series).predict(series))[:, 5]
    assert_allclose(medians, 50, rtol=0.1)


def test_the_sample_is_bounded_spans_all_sizes_and_shrinks_with_the_time_allowed():
    series = [{**e, "target": e["target"] * 0 + row} for row, e in enumerate(make_series(3000, 60))]
    names = candidates.installed_members("weights", "standard")
    horizon = Horizon(prediction_length=6, lead_time=0, levels=(0.5,), seed=0)
    rows, _ = validation.validation_design(series, names, horizon, None)
    hurried, _ = validation.validation_design(series, names, horizon, 5)
    assert len(hurried) < len(rows) <= 128 and rows.min() < 100 and rows.max() > 2900


def test_validation_stops_before_a_window_that_would_pass_the_limit(no_extras, calls, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 400.0 * len({length for _, _, length in calls}))
    monkeypatch.setattr(validation, "time", clock)
    monkeypatch.setattr(selection, "time", clock)
    monkeypatch.setattr(training, "time", SimpleNamespace(monotonic=float))
    PTSEEstimator.auto("h", 6, time_limit=1000).train(make_series(3, 200))
    assert {length for _, _, length in calls} - {200} == {194, 188}  # 200 checks the last training


@pytest.mark.slow
def test_update_learns_only_from_values_that_came_after_the_fit(no_extras, calls):
    series = make_series(3, 200)
    predictor = PTSEEstimator.auto("h", 6).train(shortened(series, 12))
    calls.clear()
    assert_allclose(predictor.update(shortened(series, 12)).weights, predictor.weights)
    assert not calls
    assert not np.allclose(predictor.update(series).weights, predictor.weights)
    assert {length for _, _, length in calls} == {194, 188}


def test_stacking_warns_when_it_would_see_only_training_errors(caplog):
    PTSEEstimator("h", 6, members="regression,npts", combiner="stacking", holdout=True)
    assert not caplog.text
    PTSEEstimator("h", 6, members="regression,npts", combiner="stacking")
    assert "holdout=True" in caplog.text


def test_it_says_that_it_ignores_num_windows(caplog):
    PTSEEstimator("h", 6, members="auto", combiner="stacking", num_windows=2)
    assert "Ignoring num_windows" in caplog.text


def test_members_auto_keeps_its_combiner_and_points_to_the_better_call(no_extras, caplog):
    predictor = PTSEEstimator("h", 6, members="auto").train(make_series(1, 40))
    assert predictor.fitted_combiner.combiner.name == "ptse"
    assert "PTSEEstimator.auto" in caplog.text


@pytest.mark.parametrize("members", ["auto,npts", ["npts", "auto"]])
def test_auto_stands_alone(members):
    with pytest.raises(ValueError, match="stands alone"):
        PTSEEstimator("h", 6, members=members)

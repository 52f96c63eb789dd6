import json
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from fakes import LEVELS, Constant, arrays, entries_of, make_series, shortened, write_wide
from gluonts.evaluation import Evaluator, backtest_metrics

from gluonts_ptse import MemberWarning, PTSEPredictor, read_series
from gluonts_ptse.ensemble.settings import Settings
from gluonts_ptse.ensemble.specification import specify
from gluonts_ptse.evaluation import rolling
from gluonts_ptse.evaluation import scores as evaluation
from gluonts_ptse.evaluation.backtest import cached_pipeline
from gluonts_ptse.evaluation.backtest.config import Config
from gluonts_ptse.evaluation.backtest.run import run_backtest
from gluonts_ptse.evaluation.split import hold_out
from gluonts_ptse.members.families.local import SeasonalDriftPredictor


@pytest.fixture
def backtest(tmp_path):
    """Runs one into tmp_path/out."""

    def start(series, named=(), **settings):
        if isinstance(series, list):
            series = write_wide(tmp_path / "data.csv", series)
        settings = {"prediction_length": 6, "test_windows": 3, "members": "local"} | settings
        settings.setdefault("combiners", ["ptse", "mean"])
        config = Config(data=str(series), output=str(tmp_path / "out"), **settings)
        return run_backtest(config, read_series(series), named=named)

    return start


def kept(result, model):
    """[series, window, step, level], at 0.1, 0.5 and 0.9."""
    return np.array([each[model] for each in result.evaluation.kept.values()])


@pytest.mark.slow
def test_scores_are_those_of_gluonts_evaluator_on_the_predictor(backtest, tmp_path):
    series = make_series()
    series[0]["target"][-2] = np.nan
    backtest(series)
    scores = pd.read_csv(tmp_path / "out" / "scores.csv", index_col="model")
    assert list(scores["kind"]) == ["member"] * 4 + ["combiner"] * 2

    predictor = PTSEPredictor.fit(shortened(series, 18), "h", 6, members="local")
    windows = [*shortened(series, 12), *shortened(series, 6), *series]
    for name, model in {"ptse": predictor, "seasonal_drift": None}.items():
        model = model or predictor.members[name]
        expected, _ = backtest_metrics(windows, model, Evaluator(num_workers=0))
        row = scores.loc[name]
        assert row["0.5-risk"] == pytest.approx(expected["wQuantileLoss[0.5]"], rel=1e-5)
        assert row["0.9-risk"] == pytest.approx(expected["wQuantileLoss[0.9]"], rel=1e-5)
        assert row["average"] == pytest.approx((row["0.5-risk"] + row["0.9-risk"]) / 2)
        assert row["mean_wQuantileLoss"] == pytest.approx(expected["mean_wQuantileLoss"], rel=1e-5)
        assert row["MASE"] == pytest.approx(expected["MASE"], rel=1e-5)
        assert row["MAE"] == pytest.approx(expected["abs_error"] / 53, rel=1e-5)
        naive = sum(np.nansum(abs(e["target"][-6:] - e["target"][-30:-24])) for e in windows)
        gain = 1 - expected["abs_error"] / naive
        assert row["gain_over_seasonal_naive"] == pytest.approx(gain, abs=1e-5)


def test_a_score_worked_out_on_paper():
    target = np.array([[[2.0, 10.0, np.nan], [5.0, 5.0, 5.0]]])
    quantiles = np.array([[[[2.0, 4.0, 6.0]] * 3, [[np.nan] * 3] * 3]])
    (entry,) = entries_of([[1, *target.ravel()]])
    spec = specify(Settings(members="local", quantile_levels=[0.1, 0.5, 0.9]), "D", 3, [])
    scored = evaluation.Evaluation(hold_out([entry], spec.horizon, 2, 3), spec)
    scored.add(np.arange(1), {"a": quantiles, "other": np.zeros_like(quantiles)})
    assert scored.scores.loc[0, "0.5-risk":"missing_windows"].to_dict() == pytest.approx(
        {
            "0.5-risk": (2 + 6) / 12,
            "0.9-risk": (0.8 + 7.2) / 12,
            "average": 8 / 12,
            "mean_wQuantileLoss": (1.6 + 8 + 8) / 36,
            "coverage[0.1-0.9]": 0.5,
            "coverage[0.1]": 0.5,
            "coverage[0.5]": 0.5,
            "coverage[0.9]": 0.5,
            "missing_windows": 1,
        }
    )


def test_changing_held_out_values_changes_no_earlier_forecast(backtest):
    series = make_series()
    settings = {"combiners": ["ptse", "ptse_adaptive", "model_rank"]}
    before = backtest(series, **settings)
    for entry in series:
        entry["target"][-12:] *= 9
    after = backtest(series, **settings)
    for name in before.losses:
        np.testing.assert_array_equal(kept(before, name)[:, :2], kept(after, name)[:, :2])
    assert not np.allclose(kept(before, "ptse")[:, 2], kept(after, "ptse")[:, 2])


def from_cache(result):
    return {
        each["cached"]
        for each in result.record["stages"]
        if each["model"] in result.record["members"]
    }


@pytest.mark.slow
def test_a_new_combiner_repeats_nothing_and_a_changed_input_reuses_nothing(backtest, monkeypatch):
    series = make_series()
    assert from_cache(backtest(series)) == {False}
    assert from_cache(backtest(series[::-1], combiners=["median"])) == {True}
    for change in ({"seed": 1}, {"context_length": 30}, {"holdout": True}):
        assert from_cache(backtest(series, **change)) == {False}
    with monkeypatch.context() as patch:
        patch.setattr(cached_pipeline, "__version__", "99")
        assert from_cache(backtest(series)) == {False}
    series[0]["target"][3] += 1e-9
    assert from_cache(backtest(series)) == {False}


def test_changed_weights_repeat_only_the_pretrained_member(backtest, tiny_bolt, tmp_path):
    folder = shutil.copytree(tiny_bolt, tmp_path / "weights")
    settings = {"members": "chronos,seasonal_naive", "combiners": ["mean"], "num_windows": 1}
    backtest(make_series(1), pretrained=str(folder), **settings)
    with (folder / "config.json").open("a") as config:
        config.write("\n")
    stages = backtest(make_series(1), pretrained=str(folder), **settings).record["stages"]
    assert {each["model"] for each in stages if each["cached"]} == {"seasonal_naive"}


def test_a_damaged_cache_is_redone(backtest, tmp_path, caplog):
    first = backtest(make_series())
    for path in (tmp_path / "out" / "cache").glob("npts-*/**/*.*"):
        path.write_bytes(path.read_bytes()[:20])
    assert backtest(make_series()).evaluation.scores.equals(first.evaluation.scores)
    assert "damaged" in caplog.text


def test_the_folder_records_settings_seeds_versions_and_times(backtest, tmp_path):
    backtest(make_series(), seed=4)
    record = json.loads((tmp_path / "out" / "run.json").read_bytes())
    assert (record["format"], record["settings"]["seed"], record["data"]["series"]) == (3, 4, 3)
    assert len(set(record["member_seeds"].values())) == 4
    assert record["versions"]["numpy"] == np.__version__
    assert len(record["stages"]) == 4 * 3 + 2


@pytest.mark.slow
def test_a_folder_with_the_traits_of_the_nips_datasets(backtest, tmp_path):
    series = make_series(3, 242)
    train = [
        {**entry, "item_id": row, "feat_static_cat": [row], "target": entry["target"][:200]}
        for row, entry in enumerate(series)
    ]
    # They start later than the training series, and their values differ a little.
    test = [
        {
            "item_id": 3 * window + row,
            "feat_static_cat": [row],
            "start": entry["start"] + 5,
            "target": entry["target"][5 : 206 + 6 * window] * 1.001,
        }
        for window in range(7)
        for row, entry in enumerate(series)
    ]
    folder = tmp_path / "toy_nips"
    for name, entries in {"train": train, "test": test}.items():
        (folder / name).mkdir(parents=True)
        lines = [{**e, "start": str(e["start"]), "target": e["target"].tolist()} for e in entries]
        (folder / name / "data.json").write_text("\n".join(map(json.dumps, lines)))
    (folder / "metadata.json").write_text(json.dumps({"freq": "H", "prediction_length": 6}))

    result = backtest(folder, prediction_length=None, test_windows=7)
    truth = np.array([entry["target"][200:] for entry in series]) * 1.001
    np.testing.assert_allclose(result.evaluation.target, truth.reshape(3, 7, 6), rtol=1e-6)
    predictor = PTSEPredictor.fit(train, "h", 6, members="local")
    np.testing.assert_allclose(
        result.ensembles["ptse"].fitted.weights, predictor.fitted_combiner.weights, atol=1e-3
    )
    naive = arrays(
        PTSEPredictor.fit(train, "h", 6, members="seasonal_naive").predict(shortened(test, 6))
    )
    expected = naive[:, 1:].reshape(7, 3, len(LEVELS), 6).transpose(1, 0, 3, 2)
    np.testing.assert_allclose(kept(result, "seasonal_naive"), expected[..., ::4], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ptse", "ptse_adaptive", "npts", "seasonal_drift"])
def test_the_saved_winner_repeats_its_test_forecasts(backtest, name, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluation.Evaluation, "winner", name)
    series = make_series()
    series[1]["target"] = np.maximum(series[1]["target"].round() - 40, 0)  # intermittent
    series[2]["target"] = np.maximum(series[2]["target"] - 50, 0)
    series[2]["target"][-18:] -= 9  # first negative after the training
    result = backtest(series, combiners=["mean", name if "ptse" in name else "median"])
    winner = PTSEPredictor.deserialize(tmp_path / "out" / "winner")
    again = arrays(winner.predict(shortened(series, 6)))[:, [1, 5, 9]].swapaxes(1, 2)
    np.testing.assert_allclose(again, kept(result, name)[:, -1], rtol=1e-6)
    assert list(winner.members) == (result.record["members"] if "ptse" in name else [name])


@pytest.mark.parametrize("bounds, forecast", [(True, 0), (False, -5)])
def test_negative_forecasts_of_sales_are_scored_as_zero(backtest, bounds, forecast, monkeypatch):
    monkeypatch.setattr(SeasonalDriftPredictor, "predict_item", Constant(-5).predict_item)
    found = backtest(make_series(), members="seasonal_drift", combiners=["mean"], bounds=bounds)
    error = found.evaluation.target.mean() - forecast
    assert found.evaluation.scores["MAE"].tolist() == pytest.approx([error, error])


def test_a_folder_in_the_winners_way_is_left_alone(backtest, tmp_path, caplog):
    (tmp_path / "out" / "winner").mkdir(parents=True)
    (tmp_path / "out" / "winner" / "mine.txt").touch()
    assert backtest(make_series(), combiners=["mean"]).saved is None
    assert "was not saved" in caplog.text and (tmp_path / "out" / "run.json").exists()


@pytest.mark.parametrize("settings", [{"test_windows": 10**9}, {"prediction_length": 100_000}])
def test_windows_that_the_data_cannot_hold_cost_nothing(backtest, settings):
    tracemalloc.start()
    with pytest.raises(ValueError, match="nothing to train on"):
        backtest(make_series(), combiners=["mean"], **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.slow
def test_only_the_named_the_worst_and_the_largest_series_are_kept(backtest, monkeypatch):
    monkeypatch.setattr(evaluation, "MAX_DRAWN_STEPS", 2 * 18)
    monkeypatch.setattr(evaluation, "NUM_WORST", 1)
    monkeypatch.setattr(rolling, "_MAX_BLOCK", 32)
    series = make_series(70, 80)
    series[60]["target"] *= 100
    series[8]["target"] *= 50
    series[5]["target"][-18:] += 90
    found = backtest(series, named=[0], members="seasonal_drift", combiners=["mean"]).evaluation
    names = [entry["item_id"] for entry in found.split.training]
    assert {names[row] for row in found.kept} == {"s0", "s5", "s8", "s60"}
    assert [names[row] for row in found.worst("mean")] == ["s5"]


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"prediction_length": None}, "--prediction-length"),
        ({"test_windows": 40}, "nothing to train on"),
        ({"end": "06/01/2001"}, "a date such as"),
        ({"end": "2000-12-31"}, "a later --end"),
        ({"test_windows": 0}, "test_windows"),
        ({"combiners": ["meen"]}, "Did you mean 'mean'"),
        ({"quantile_levels": [0.5, 2]}, "between 0 and 1"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(backtest, settings, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        backtest(make_series(), **settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_failure_is_not_cached(backtest, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(MemberWarning, match="seasonal_drift"):
        patch.setattr(SeasonalDriftPredictor, "predict_item", None)
        assert backtest(make_series()).evaluation.scores["missing_windows"].sum() == 9
    assert backtest(make_series()).evaluation.scores["missing_windows"].sum() == 0


@pytest.mark.slow
def test_scoring_in_blocks_gives_the_scores_of_one_block(backtest, monkeypatch):
    series, settings = make_series(70, 60), {"members": "seasonal_drift,npts", "num_windows": 4}
    whole = backtest(series, **settings)
    monkeypatch.setattr(rolling, "chunk_size", lambda *arguments: 32)
    blocks = backtest(series, **settings)
    pd.testing.assert_frame_equal(blocks.evaluation.scores, whole.evaluation.scores)
    np.testing.assert_equal(
        (blocks.losses, blocks.evaluation.kept), (whole.losses, whole.evaluation.kept)
    )


@pytest.mark.slow
@pytest.mark.parametrize("end, kept", [("2001-01-06", 144), ("2001-01-06T11:00", 132)])
def test_an_end_equals_a_file_that_stops_there(backtest, end, kept):
    series = make_series()
    ended = backtest(series, end=end)
    assert ended.record["settings"]["end"] == end
    assert ended.evaluation.scores.equals(backtest(shortened(series, 200 - kept)).evaluation.scores)

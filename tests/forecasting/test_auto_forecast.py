"""`auto_forecast` and its result."""

from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from fakes import ROOT, entries_of, hide_extras, needs

from gluonts_ptse import PTSEEstimator, PTSEPredictor, auto_forecast, read_series
from gluonts_ptse.cli import main
from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.combiners.panel import make_panel
from gluonts_ptse.ensemble import record as record_module
from gluonts_ptse.ensemble.calibration import Calibration
from gluonts_ptse.ensemble.forecaster import MemberForecasts
from gluonts_ptse.evaluation.metrics import figures, sums_by_series, terms
from gluonts_ptse.members.families.tabular import RegressionEstimator
from gluonts_ptse.transforms.base import Batch

NAMES = ["$a^$ <b>", "south"]


def sales(days=112):
    """Weekends sell 30 more."""
    index = pd.date_range("2024-01-01", periods=days, name="date")
    noise = np.random.default_rng(0).normal(size=(days, 2))
    values = noise + [50, 200] + 30 * (index.dayofweek.to_numpy()[:, None] > 4)
    return pd.DataFrame(values, index, NAMES).round(2)


@pytest.fixture(autouse=True)
def _plain_install(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hide_extras(monkeypatch)


@pytest.fixture(scope="module")
def result():
    with pytest.MonkeyPatch.context() as patch:
        hide_extras(patch)
        return auto_forecast(sales(), 7)


@pytest.mark.slow
def test_the_table_is_the_file_that_the_command_writes(result):
    sales().to_csv("sales.csv")
    assert main(["forecast", "sales.csv", "--prediction-length", "7"]) == 0
    written = pd.read_csv("ptse-forecast/forecast.csv", parse_dates=["timestamp"])
    pd.testing.assert_frame_equal(result.table, written)
    truth = np.add.outer([50, 200], [0, 0, 0, 0, 0, 30, 30])
    np.testing.assert_allclose(result.table["0.5"], truth.ravel(), atol=2)


def test_the_four_figures_match_sums_on_paper():
    quantiles = np.array([[8, 12, 14], [20, 26, 28], [0, 1, 2], [0, 0, 0]])
    each = terms(np.array([10, 30, np.nan, 0]), quantiles, (0.1, 0.5, 0.9))
    scores = figures(sums_by_series(np.array(["a", "a", "a", "z"]), each))
    losses = (0.2 + 1 + 0.4) + (1 + 2 + 1.8)
    np.testing.assert_allclose(scores.loc["a"], [6 / 40, -2 / 40, 0.5, 2 * losses / 3 / 40])
    np.testing.assert_allclose(scores.loc["z"], [np.nan, np.nan, 1, np.nan])


def test_the_record_is_dated_and_gives_the_accuracy(result):
    record = result.predictor.ensemble.record
    entry, span = record.entry(1, "D"), record.target[1].size
    assert (entry["item_id"], str(entry["start"])) == ("south", "2024-01-01")
    actual = sales()["south"].to_numpy()[-span:]
    error = np.abs(record.forecasts[1, ..., 4].ravel() - actual).sum() / actual.sum()
    assert result.accuracy.loc["south", "error"] == pytest.approx(error) and error < 0.01
    assert list(result.accuracy) == ["error", "bias", "coverage", "risk"]


def test_no_window_sets_its_own_weights():
    """One member is right in each of two windows, so each gets the one that was wrong in it."""
    target = np.array([[[1.5], [9.5]]])
    forecasts = np.broadcast_to(np.array([[1.5], [9.5]]), (1, 2, 1, 2, 1))
    sample = make_panel(target, forecasts, [0.5])
    fitted = get_combiner("stacking", pull=1e-3).start(sample)
    entries = entries_of([target.ravel()])
    values = np.broadcast_to(forecasts[:, 0], (1, 1, 2, 2))  # the median, and the mean
    window = MemberForecasts(values, [None, None], (0.5,), Batch(entries, 1), [])
    calibration = Calibration([fitted], [0], np.arange(1), sample, [window, window])
    record = record_module.cross_fitted_record(fitted, calibration, entries)
    np.testing.assert_allclose(record.forecasts.ravel(), [9.5, 1.5], atol=0.1)


def test_the_record_is_bounded(monkeypatch):
    monkeypatch.setattr(record_module, "_MAX_SERIES", 1)
    assert len(auto_forecast(sales(), 7).accuracy) == 1


@pytest.mark.slow
def test_a_saved_model_forecasts_newer_data_without_training(result, monkeypatch, caplog):
    result.save("out")
    monkeypatch.delattr(RegressionEstimator, "train")
    later = auto_forecast(sales(119)[["south"]], model="out/model", seed=3)
    assert str(later.table["timestamp"].min().date()) == "2024-04-29"
    pd.testing.assert_frame_equal(later.accuracy, result.accuracy)
    assert "1 series" in repr(later) and "Ignoring seed" in caplog.text
    with pytest.raises(ValueError, match="forecasts 7 steps, not 8"):
        auto_forecast(sales(), 8, model=result.predictor)
    with pytest.raises(TypeError, match="earlier result's .predictor"):
        auto_forecast(sales(), model=result)


def test_a_model_that_was_judged_in_sample_claims_no_accuracy():
    model = PTSEEstimator("D", 7, members="local", combiner="mean").train(read_series(sales()))
    result = auto_forecast(sales(), model=model)
    assert result.accuracy.empty and "accuracy is unknown" in repr(result)


@needs("lightgbm", "statsforecast")
def test_a_model_of_format_2_makes_a_report(monkeypatch, tmp_path):
    monkeypatch.undo()
    model = PTSEPredictor.deserialize(ROOT / "tests/fixtures/model_format_2/auto")
    result = auto_forecast(sales(), model=model, schema=None)
    result.save(tmp_path / "out")
    assert result.accuracy.empty and (tmp_path / "out/report.html").exists()


def test_names_stay_text_in_the_plot_and_the_notebook(result):
    figure = result.plot(NAMES[0])
    figure.savefig(BytesIO())
    assert [axes.get_title("left") for axes in figure.axes] == NAMES[:1]
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    with pytest.raises(ValueError, match="Did you mean 'south'"):
        result.plot("suth")

"""The backtest, `predict`, the validation record and a partitioned run give the same forecasts."""

import json
import shlex
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fakes import ROOT, arrays, entries_of, hide_extras, needs
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gluonts_ptse import PTSEEstimator, PTSEPredictor, auto_forecast, read_series
from gluonts_ptse.cli import main
from gluonts_ptse.distributed import table as partitioning
from gluonts_ptse.evaluation.backtest.config import Config
from gluonts_ptse.evaluation.backtest.run import run_backtest
from gluonts_ptse.evaluation.backtest.winner import member_alone
from gluonts_ptse.evaluation.scores import Evaluation

pytestmark = pytest.mark.slow

STEPS, DRAWN = 3, ["0.1", "0.5", "0.9"]


def made_up(seed, freq="D", length=130, end="2023-12-27"):
    """Five series with a price and a promotion, a Christmas peak, gaps and outliers."""
    random = np.random.default_rng(seed)
    times = pd.date_range(end=end, periods=length, freq=freq)
    since_peak = (times - pd.to_datetime([f"{year}-12-22" for year in times.year])).days
    peak = (since_peak >= 0) & (since_peak < (7 if freq == "W" else 3))
    shape = (5, length)
    price, promotion = random.uniform(2, 3, shape).round(2), random.random(shape) < 0.1
    rates = np.array([[0.4], [30], [200], [200], [50]]) * (1 + promotion + 3 * peak) * 2.5 / price
    units = random.poisson(rates).astype(float)
    units[1] = np.minimum(units[1], 33)  # a capacity
    units[2, random.integers(length - 20, length - 2 * STEPS)] *= random.choice([-1, 40])
    units[3, -random.integers(8, 25) :] *= 3
    units[4, : random.choice([0, length - 2 * STEPS])] = 0  # perhaps launched after the training
    units[:, 1 : -2 * STEPS - 1][random.random((5, length - 2 * STEPS - 2)) < 0.03] = np.nan
    columns = {"units": units, "price": price, "promotion": promotion * 1}
    index = pd.MultiIndex.from_product([list("abcde"), times], names=["item_id", "date"])
    return pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index).reset_index()


@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    calendar=st.sampled_from([("D", 130), ("W", 208)]),
    holidays=st.sampled_from([None, "DE"]),
    models=st.sampled_from([("auto", "stacking"), ("auto", "mean"), ("local", "ptse_adaptive")]),
)
def test_every_route_gives_the_same_forecasts(seed, calendar, holidays, models):
    frame, (members, combiner) = made_up(seed, *calendar), models
    reading = {"known_columns": ["price", "promotion"]}
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as folder:
        hide_extras(patch)
        patch.setattr(partitioning, "BUCKET_CELLS", frame.size // 3)
        config = Config(members=members, combiners=[combiner], holidays=holidays, output=folder)
        config.prediction_length, config.test_windows = STEPS, 2
        result = run_backtest(config, read_series(frame, **reading))
        scored, ensemble = result.evaluation.kept, result.ensembles[combiner]
        spec = PTSEEstimator(ensemble.freq, STEPS, members=members, combiner=combiner)._spec
        served = {each.name: member_alone(each.name, ensemble, spec) for each in ensemble.members}
        frame.to_parquet(Path(folder, "sales.parquet"))
        for window, cutoff in enumerate(frame["date"].unique()[[-2 * STEPS - 1, -STEPS - 1]]):
            past = read_series(frame, **reading, as_of=cutoff)
            for name, each in (served | {combiner: ensemble}).items():
                model = PTSEPredictor(each)
                expected = np.array([scored[row][name][window] for row in range(5)])
                predicted = arrays(model.predict(past))[:, [1, 5, 9]].swapaxes(1, 2)
                assert_allclose(predicted, expected, rtol=1e-9, atol=1e-9, err_msg=name)
        whole = auto_forecast(frame, model=model, as_of=cutoff)
        parts = auto_forecast(f"file://{folder}/sales.parquet", model=model, as_of=cutoff)
        assert not parts.data.is_whole and parts.summary[1:3] == whole.summary[1:3]
        pd.testing.assert_frame_equal(parts.table, whole.table)
        assert_allclose(parts.table[DRAWN], expected.reshape(-1, 3), rtol=1e-6)


@pytest.fixture
def plain_install(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hide_extras(monkeypatch)


def test_the_record_holds_what_predict_would_have_served(plain_install, monkeypatch):
    # With equal weights and nothing to learn, a window's own fit is the final one.
    monkeypatch.setattr("gluonts_ptse.ensemble.auto.candidates._MIN_TRAINING_VALUES", 10**9)
    frame = made_up(0, "W", 208)[["item_id", "date", "units"]]
    model = PTSEEstimator("W", STEPS, members="auto", combiner="mean").train(read_series(frame))
    record = model.ensemble.record
    for back in (1, 2):
        past = read_series(frame, as_of=frame["date"].unique()[-back * STEPS - 1])
        served = arrays(model.predict(past))[:, 1:].swapaxes(1, 2)
        assert_allclose(record.forecasts[:, -back], served, rtol=1e-9)


def test_update_scores_whole_windows_of_new_values(plain_install):
    noise = np.random.default_rng(0).normal(size=(217, 2)) * np.repeat([1, 20], [200, 17])[:, None]
    sales = pd.DataFrame(100 + noise, pd.date_range("2024-01-01", periods=217), ["a", "b"])
    before = auto_forecast(sales[:200], 7)
    updated = before.predictor.update(read_series(sales))
    record = updated.ensemble.record
    assert_allclose(record.target.reshape(2, -1), sales[-14:].T)
    errors = np.abs(record.forecasts[..., 4] - record.target).sum(axis=(1, 2))
    after = auto_forecast(sales, model=updated)
    assert_allclose(after.accuracy["error"], errors / sales[-14:].sum())
    assert (after.accuracy["error"] > 5 * before.accuracy["error"]).all()
    risks = updated.leaderboard["risk"] / before.predictor.leaderboard["risk"]
    assert set(risks.dropna().index) == set(updated.members) and risks.min() > 3

    daily = before.predictor
    for day in range(201, 208):
        assert daily.ensemble.record is before.predictor.ensemble.record
        daily = daily.update(read_series(sales[:day]))
    assert_allclose(daily.ensemble.record.target[:, 0], sales[200:207].T)


def test_the_leaderboard_scores_what_each_member_would_serve(plain_install):
    counts = entries_of(np.random.default_rng(0).poisson(0.4, (6, 150)))
    model = PTSEEstimator.auto("D", 7).train(counts)
    record, levels = model.ensemble.record, np.array(model.quantile_levels)
    assert (record.members == record.members.round()).all()
    errors = record.target[..., None, None] - record.members
    losses = 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)
    risks = losses.sum(axis=(0, 1, 2)) / record.target.sum()
    assert_allclose(model.leaderboard["risk"][list(model.members)], risks)


@needs("lightgbm", "statsforecast")
@pytest.mark.parametrize("name", ["1/ptse", "2/ptse_adaptive", "2/auto", "3/model"])
def test_update_refreshes_a_model_of_any_format(name, tmp_path):
    folder = ROOT / f"tests/fixtures/model_format_{name}"
    model = PTSEPredictor.deserialize(folder)
    if (recorded := folder.with_name("recorded.json")).exists():
        series = json.loads(recorded.read_bytes())["series"]
    else:
        series = read_series(folder.with_name("sales.csv"), schema=model.schema)
    assert model.update(series).ensemble.record is not None
    later = [
        {
            **entry,
            "start": pd.Period("2030-01-07", "D"),
            "target": 2 * np.array(entry["target"], float)[::-1],
        }
        for entry in series
    ]
    model.update(later).serialize(tmp_path)
    updated = PTSEPredictor.deserialize(tmp_path)
    assert updated.ensemble.record.ends.min() > pd.Period("2030-01-07", "D").ordinal
    risks = updated.leaderboard["risk"][list(model.members)]
    assert risks.notna().all() and (risks != model.leaderboard["risk"][risks.index]).all()


def printed_commands(capsys, line):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MSYSTEM", "MINGW64")  # so that Windows quotes commands for shlex too
        assert main(line.split()) == 0
    lines = capsys.readouterr().out.splitlines()
    return [shlex.split(each)[1:] for each in lines if each.startswith("  ptse ")]


@pytest.mark.parametrize(
    "line, count",
    [
        ("backtest sales.csv --auto --quality fast --future plan.csv --no-screen", 2),
        ("backtest sales.csv --auto --quantile-levels 0.05,0.95", 1),  # no plan to predict with
        ("backtest sales.csv --members local --combiners median --as-of 2023-12-20", 2),
        ("forecast sales.csv --future plan.csv --output my-out", 1),
        ("forecast sales.csv --as-of 2023-12-20", 1),
    ],
)
@pytest.mark.parametrize("winner", [0, -1], ids=["member", "combiner"])
def test_the_commands_that_are_printed_run(line, count, winner, plain_install, monkeypatch, capsys):
    monkeypatch.setattr(Evaluation, "winner", property(lambda self: list(self.losses)[winner]))
    frame = made_up(2).drop(columns="promotion")
    frame[frame["date"] <= "2023-12-24"].to_csv("sales.csv", index=False)
    frame.drop(columns="units").to_csv("plan.csv", index=False)
    commands = printed_commands(capsys, f"{line} --prediction-length 3 --known-columns price")
    assert len(commands) == count and [main(words) for words in commands] == [0] * count


def test_the_printed_command_reads_the_data_as_this_run_did(plain_install, capsys):
    made_up(3).to_csv("sales.csv", index=False)
    printed_commands(capsys, "forecast sales.csv --prediction-length 3 --target-column units")
    line = "forecast sales.csv --model ptse-forecast/model --target-column price --output prices"
    (again,) = printed_commands(capsys, line)
    first = Path("prices/forecast.csv").read_bytes()
    assert main(again) == 0 and Path("prices/forecast.csv").read_bytes() == first

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from fakes import COMBINERS, ROOT, Constant, arrays, make_series, needs, run_python, two_camps
from gluonts.model import Predictor

from gluonts_ptse import PTSEPredictor, auto_forecast
from gluonts_ptse.combiners.simple import Mean
from gluonts_ptse.ensemble import storage


@pytest.fixture
def saved(tmp_path):
    series, members = two_camps()
    predictor = PTSEPredictor.fit(series, "h", 6, members=members)
    predictor.serialize(tmp_path / "model")
    return tmp_path / "model", predictor, series


def assert_is_saved(folder, predictor, series):
    loaded = Predictor.deserialize(folder)
    assert loaded.weights.equals(predictor.weights)
    np.testing.assert_array_equal(arrays(loaded.predict(series)), arrays(predictor.predict(series)))


@pytest.mark.slow
@pytest.mark.parametrize("combiner", COMBINERS)
def test_each_combiner_round_trips(combiner, tmp_path):
    series = make_series(8, 120)
    for entry, name in zip(series, ["007", 7, np.int64(8), ("a", 1), None, "é\n"], strict=False):
        entry["item_id"] = name
    predictor = PTSEPredictor.fit(series[:6], "h", 6, members="local", combiner=combiner)
    predictor.serialize(tmp_path)
    assert_is_saved(tmp_path, predictor, series)


def test_a_model_holds_no_pickle_and_no_training_values(saved):
    folder, _, series = saved
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert {path.suffix for path in files} == {".json", ".npz"}
    content = b"".join(path.read_bytes() for path in files)
    last = series[1]["target"][-1]
    for spelling in (last.tobytes(), np.float32(last).tobytes(), str(last)[:9].encode()):
        assert spelling not in content


def test_saving_again_replaces_the_model_and_spares_other_files(saved):
    folder, predictor, series = saved
    (folder / "notes.txt").write_text("mine")
    updated = predictor.update(series[:1])
    updated.serialize(folder)
    assert_is_saved(folder, updated, series)
    assert len(list(folder.glob("content-*"))) == 1
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("step", ["save_predictor", "_write_arrays", "_sha256", "_seal"])
def test_an_interrupted_save_leaves_the_earlier_model(saved, step, monkeypatch):
    folder, predictor, series = saved

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(storage, step, interrupt)
        predictor.update(series[:1]).serialize(folder)
    assert_is_saved(folder, predictor, series)


@pytest.mark.slow
def test_a_killed_save_leaves_the_earlier_model_and_blocks_no_later_one(saved, tmp_path):
    folder, predictor, series = saved
    code = (
        "import os, sys; from gluonts_ptse import PTSEPredictor;"
        "from gluonts_ptse.ensemble import storage;"
        "model = PTSEPredictor.deserialize(sys.argv[1]);"
        "storage._write_arrays = lambda *_: os._exit(9); model.serialize(sys.argv[2])"
    )
    for destination in (folder, tmp_path / "new"):
        assert run_python("-c", code, folder, destination).returncode == 9
    assert_is_saved(folder, predictor, series)
    predictor.serialize(tmp_path / "new")
    assert len(list((tmp_path / "new").glob("content-*"))) == 1


@pytest.mark.parametrize("damage", ["delete", "truncate", "flip"])
def test_damage_to_any_file_is_refused_by_name(saved, damage, tmp_path):
    folder = saved[0]
    for path in [folder / "ptse.json", *folder.glob("content-*/**/*.*")]:
        content = path.read_bytes()
        if damage == "delete":
            path.unlink()
        else:
            changed = bytearray(content[: len(content) // 2] if damage == "truncate" else content)
            changed[len(changed) // 2] ^= 1
            path.write_bytes(changed)
        with pytest.raises((ValueError, FileNotFoundError), match=path.name):
            Predictor.deserialize(folder)
        path.write_bytes(content)


def test_a_newer_format_is_refused(saved):
    manifest, newer = saved[0] / "ptse.json", storage.FORMAT + 1
    manifest.write_text(json.dumps({**json.loads(manifest.read_bytes()), "format": newer}))
    with pytest.raises(ValueError, match=f"newer format version {newer}.*Upgrade"):
        Predictor.deserialize(saved[0])


def test_a_folder_that_is_not_our_model_is_never_overwritten(saved, tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "draft.txt").write_text("words")
    (tmp_path / "other").mkdir()
    Constant(0).serialize(tmp_path / "other")
    for name in ("thesis", "other"):
        before = sorted((tmp_path / name).iterdir())
        with pytest.raises(FileExistsError, match="not a pTSE model"):
            saved[1].serialize(tmp_path / name)
        assert sorted((tmp_path / name).iterdir()) == before


def test_a_member_that_cannot_be_saved_is_named(tmp_path):
    class Plain(Predictor):
        def predict(self, dataset, **options):
            return Constant(0).predict(dataset)

    predictor = PTSEPredictor.fit(make_series(), "h", 6, members={"mine": Plain(6)})
    with pytest.raises(RuntimeError, match="'mine' can't be saved"):
        predictor.serialize(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["ptse", "ptse_adaptive", "fforma", "model_rank"])
def test_the_fixture_of_format_1_gives_its_recorded_forecasts(name, caplog):
    fixture = ROOT / "tests" / "fixtures" / "model_format_1"
    recorded = json.loads((fixture / "recorded.json").read_bytes())
    predictor = Predictor.deserialize(fixture / name)
    forecasts = arrays(predictor.predict(recorded["series"]))
    np.testing.assert_allclose(forecasts, recorded["forecasts"][name], rtol=1e-3, atol=1e-3)
    assert "'new'" in caplog.text and "'a'" not in caplog.text
    assert predictor.schema["freq"] == "D"


@pytest.mark.parametrize(
    "name", ["ptse_adaptive", pytest.param("auto", marks=needs("lightgbm", "statsforecast"))]
)
def test_the_fixture_of_format_2_gives_its_recorded_forecasts(name):
    fixture = ROOT / "tests" / "fixtures" / "model_format_2"
    recorded = json.loads((fixture / "recorded.json").read_bytes())
    predictor = Predictor.deserialize(fixture / name)
    forecasts = arrays(predictor.predict(recorded["series"]))
    np.testing.assert_allclose(forecasts, recorded["forecasts"][name], rtol=1e-3, atol=1e-3)
    assert predictor.leaderboard.risk.notna().all()


@needs("lightgbm")
def test_the_fixture_of_format_3_gives_its_recorded_forecasts_and_totals():
    fixture = ROOT / "tests" / "fixtures" / "model_format_3"
    result = auto_forecast(fixture / "sales.csv", model=fixture / "model")
    forecast, totals = (pd.read_csv(fixture / f"{name}.csv") for name in ("forecast", "totals"))
    columns = ["mean", "0.1", "0.5", "0.9"]
    # It gets today's screen, and a mean that is that of its quantiles.
    np.testing.assert_allclose(result.table[columns], forecast[columns], rtol=1e-2)
    # A total's interval also rests on the paths' prior, which a model doesn't store.
    np.testing.assert_allclose(result.saved_totals[columns], totals[columns], rtol=1e-2)
    assert "prior" not in " ".join(result.notices)
    assert len(result.accuracy) == 4 and "99999" in " ".join(result.notices)


def test_the_fixture_of_format_4_keeps_its_lead_time_its_holidays_and_its_pooled_spread():
    fixture = ROOT / "tests" / "fixtures" / "model_format_4"
    result = auto_forecast(fixture / "sales.csv", model=fixture / "model")
    recorded, columns = pd.read_csv(fixture / "forecast.csv"), ["mean", "0.1", "0.5", "0.9"]
    np.testing.assert_allclose(result.table[columns], recorded[columns], rtol=2e-3)
    assert result.table["timestamp"].astype(str).tolist() == recorded["timestamp"].tolist()


@dataclass(frozen=True, kw_only=True)
class Odd(Mean):
    name = "odd"

    setting: object = None

    def fit_shared(self, sample):
        return {"notes": np.array([{}])}


@pytest.mark.parametrize("setting, cause", [({1}, "settings that JSON holds"), (1, "'notes'")])
def test_a_combiner_that_would_need_pickle_is_refused(setting, cause, tmp_path):
    series, members = two_camps()
    predictor = PTSEPredictor.fit(series, "h", 6, members=members, combiner=Odd(setting=setting))
    with pytest.raises(TypeError, match=cause):
        predictor.serialize(tmp_path)
    assert not list(tmp_path.iterdir())

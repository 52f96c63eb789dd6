"""The runner for fev, on tasks made from local Parquet."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from fakes import LEVELS
from gluonts.model import QuantileForecast
from suite import runs

from gluonts_ptse import PTSEEstimator, cross_validate, score_forecasts

fev = pytest.importorskip("fev")
import datasets  # noqa: E402
import run_fev  # noqa: E402

pytestmark = pytest.mark.slow

QUICK = {"quality": "fast", "pretrained": None}
FLAGS = ["--quality", "fast", "--pretrained", "none"]
METRICS = {"eval_metric": "SQL", "extra_metrics": ["MASE", "WAPE", "WQL"]}


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    """`datasets` would count each load over the network, and cache it in the home folder."""
    monkeypatch.setattr(datasets.config, "HF_UPDATE_DOWNLOAD_COUNTS", False)
    monkeypatch.setattr(datasets.config, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def spy(monkeypatch):
    """Stands in for `auto`, and keeps its inputs. Quantiles are the last value, the mean 1 more."""
    seen = SimpleNamespace(trained=[], predicted=[])

    def train(estimator, entries):
        def predict(entries):
            seen.predicted.append(entries)
            keys = ["mean", *map(str, estimator.quantile_levels)]
            for entry in entries:
                values = np.full((len(keys), estimator.prediction_length), entry["target"][-1])
                values[0] += 1
                yield QuantileForecast(values, entry["start"] + len(entry["target"]), keys)

        seen.trained.append(entries)
        return SimpleNamespace(predict=predict, leaderboard=pd.DataFrame({"weight": []}))

    monkeypatch.setattr(PTSEEstimator, "train", train)
    return seen


def sales(lengths=(80, 80, 60), freq="D"):
    """Series that end together, and that respond to an offer."""
    random, times = np.random.default_rng(0), pd.date_range("2001-01-01", periods=80, freq=freq)
    parts = (pd.DataFrame({"id": f"s{i}", "timestamp": times[-n:]}) for i, n in enumerate(lengths))
    table = pd.concat(parts, ignore_index=True)
    table["offer"] = random.integers(2, size=len(table))
    return table.assign(target=random.poisson(40 + 20 * table["offer"]).astype(float))


def counting():
    """One series whose target is the number of its step."""
    return sales([20]).assign(target=np.arange(20.0))


def define(table, name="sales", **task):
    table.to_parquet(f"{name}.parquet")
    usual = {"horizon": 3, "num_windows": 2, "quantile_levels": list(LEVELS), **METRICS}
    return {"dataset_path": f"{name}.parquet", "task_name": name, **usual, **task}


def run(tasks, *words, status=0):
    Path("tasks.yaml").write_text(json.dumps({"tasks": tasks}))  # JSON is YAML
    assert run_fev.main(["tasks.yaml", *words, *FLAGS]) == status
    return pd.read_csv("runs/fev.csv")


def test_fevs_scores_equal_ours_on_the_same_windows():
    table = sales()
    table.loc[[10, 100, 78], "target"] = np.nan
    [summary] = run([define(table, num_windows=3, known_dynamic_columns=["offer"])]).itertuples()
    made = cross_validate(table, 3, windows=3, known_columns=["offer"], **QUICK)
    ours = score_forecasts(made, by="cutoff").mean()  # fev averages the windows' scores
    assert pytest.approx([ours["risk"], ours["error"]], rel=1e-9) == [summary.WQL, summary.WAPE]

    wql = wape = 0
    for _, rows in made.dropna().groupby("cutoff"):
        size = sum(rows["actual"])
        wape += sum(abs(rows["actual"] - rows["0.5"])) / size / 3
        for q in LEVELS:
            pairs = zip(rows["actual"], rows[str(q)], strict=True)
            pinball = sum(q * (y - x) if y > x else (1 - q) * (x - y) for y, x in pairs)
            wql += 2 * pinball / size / 9 / 3
    assert pytest.approx([wql, wape], rel=1e-9) == [summary.WQL, summary.WAPE]
    assert summary.num_forecasts == 9
    assert summary.training_time_s > 0 < summary.inference_time_s


def test_auto_takes_every_kind_of_column_and_series():
    table = sales([80, 80, 30, 8, 5, 20])
    steps = np.arange(len(table))
    table = table.assign(
        returns=table["target"] // 10,
        event=np.where(table["offer"], "flyer", None),
        is_open=steps % 7 > 0,
        price=np.where(steps % 5, 2.0, np.nan),
        weather=np.where(steps % 3, "sun", "rain"),
        visits=np.where(steps % 4, steps, np.nan),
        town=table["id"].map({"s0": "Ulm", "s1": "Ulm", "s2": "Hof", "s4": "Aue"}),
        area=table["id"].map({"s0": 1.5, "s1": 3}),
    )
    table.loc[table["id"] == "s5", "returns"] = np.nan
    table.loc[70:76, "target"] = np.nan
    columns = {
        "target": ["target", "returns"],
        "known_dynamic_columns": ["event", "is_open", "price"],
        "past_dynamic_columns": ["weather", "visits"],
        "static_columns": ["town", "area"],
    }
    levels = {"quantile_levels": [0.025, 0.975]}
    [summary] = run([define(table, **columns, **levels)]).itertuples()
    assert summary.num_forecasts == 2 * (5 + 6)  # s4 begins in the first window
    assert 0 < summary.WAPE < 0.3


FREQUENCIES = ["10s", "5min", "h", "B", "W-FRI", "MS", "ME", "QS", "QE", "YS", "YE"]


@pytest.mark.filterwarnings("ignore:Period with BDay")
@pytest.mark.parametrize("freq", FREQUENCIES)
def test_each_frequency_gives_the_periods_of_its_time_stamps(spy, freq):
    table = sales([80], freq)
    run([define(table, num_windows=1)])
    [[entry]] = spy.predicted
    first = entry["start"] + len(entry["target"])
    assert first.start_time <= table["timestamp"].iloc[-3] <= first.end_time


@pytest.mark.parametrize(("refit", "lengths"), [("0", [11]), ("1", [11, 14, 17]), ("2", [11, 17])])
def test_nothing_after_a_cutoff_is_seen_but_known_covariates(spy, refit, lengths):
    table = counting().assign(known=np.arange(20), past=np.arange(20))
    roles = {"known_dynamic_columns": ["known"], "past_dynamic_columns": ["past"]}
    run([define(table, num_windows=3, **roles)], "--refit", refit)
    fields = ("target", "past_feat_dynamic_real", "feat_dynamic_real")
    trained, predicted = (
        [[entry[field].max() + 1 for field in fields] for [entry] in calls]
        for calls in (spy.trained, spy.predicted)
    )
    assert trained == [[n, n, n] for n in lengths]
    assert predicted == [[n, n, n + 3] for n in (11, 14, 17)]


def test_categories_are_learned_from_the_training_data_alone(spy):
    table = counting().assign(event=[None] * 12 + ["fair"] * 3 + ["strike"] * 5, town="Ulm")
    table = pd.concat([table, table[-5:].assign(id="s1", town="Aue")])
    run([define(table, known_dynamic_columns=["event"], static_columns=["town"])])
    old, new = spy.predicted[1]
    assert old["feat_dynamic_real"].tolist() == [[0] * 12 + [1] * 3 + [0] * 5]
    assert [old["feat_static_cat"].tolist(), new["feat_static_cat"].tolist()] == [[0], [1]]


def test_each_target_column_gets_its_own_forecasts(spy):
    table = sales().assign(target=lambda x: x["id"].str[1].astype(int) + 1.0)
    table["other"] = 100 * table["target"]
    [summary] = run([define(table, target=["target", "other"])]).itertuples()
    assert (summary.WQL, summary.WAPE, summary.num_forecasts) == (0, 0, 12)


@pytest.mark.parametrize(("metric", "error"), [("MAE", 2), ("MSE", 5 / 3)])
def test_the_point_forecast_suits_the_metric(spy, metric, error):
    task = define(counting(), eval_metric=metric, extra_metrics=[], quantile_levels=[])
    assert run([task])["test_error"].tolist() == pytest.approx([error])


def test_a_run_resumes_only_for_the_same_settings_task_data_and_code(spy, monkeypatch, capsys):
    tasks = [define(sales(), "first"), define(sales(), "second")]
    run(tasks, "first")
    before = run(tasks)
    pd.testing.assert_frame_equal(run(tasks), before)
    assert len(spy.trained) == 2
    define(sales().replace({"offer": {1: 2}}), "first")
    assert len(run(tasks)) == 2
    assert len(spy.trained) == 3
    monkeypatch.setattr(runs, "code_digest", lambda: "edited")
    assert len(run(tasks, "first")) == 2
    assert "rows for second come from other code" in capsys.readouterr().out
    run(tasks, "first", "--settings", '{"seed": 1}')
    assert len(run([tasks[0] | {"horizon": 2}])) == 4
    assert len(spy.trained) == 6


def test_a_failed_task_is_counted_by_the_leaderboard_and_tried_again(spy, tmp_path, capsys):
    tasks = [define(sales(), "lost"), define(sales(), "kept")]
    baseline = run(tasks, "--refit", "1")["model_name"][0]
    (tmp_path / "lost.parquet").unlink()
    assert run(tasks, status=1)["failure"].notna().tolist() == [False, False, True, False]
    assert "lost failed: RuntimeError" in capsys.readouterr().out
    board = fev.leaderboard("runs/fev.csv", baseline_model=baseline, missing_strategy="impute")
    assert board["num_failures"].to_dict() == {baseline: 0, runs.label("ptse-auto", QUICK): 1}
    define(sales(), "lost")
    assert run(tasks)["test_error"].notna().tolist() == [True] * 4
    (tmp_path / "lost.parquet").unlink()
    assert run(tasks, status=1)["test_error"].notna().tolist() == [True] * 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.yaml"], "Can't read absent.yaml"),
        (["tasks.yaml", "sails"], "no task 'sails'. It has sales"),
        (["tasks.yaml", "--output", "mine.csv"], "not written by this script"),
        (["tasks.yaml", "--output", "mine.json"], "must end in .csv"),
        (["tasks.yaml", "--refit", "-1"], "negative"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, capsys, words, message):
    (tmp_path / "tasks.yaml").write_text(json.dumps({"tasks": [define(counting())]}))
    (tmp_path / "mine.csv").write_text("a,b\n1,2\n")
    with pytest.raises(SystemExit, match="2"):
        run_fev.main(words)
    assert message in capsys.readouterr().err

"""The runs that are kept beside the page on the paper's tables."""

import json
import runpy
import shutil

import pandas as pd
import pytest
from fakes import ROOT

from gluonts_ptse.evaluation.backtest.result import read_run

KEPT = sorted((ROOT / "docs" / "paper" / "runs").iterdir())
KEPT_MXNET = sorted((ROOT / "docs" / "paper" / "runs_mxnet").iterdir())
PAGE = (ROOT / "docs" / "paper" / "results.md").read_text(encoding="utf-8")
keep = runpy.run_path(str(ROOT / "benchmarks" / "paper" / "keep.py"))["keep"]


def solar_run(folder, epochs=100, members="paper_torch"):
    shutil.copytree(ROOT / "tests" / "fixtures" / "run_format_2", folder)
    (folder / "cache").mkdir()
    record = json.loads((folder / "run.json").read_text("utf-8"))
    record["data"]["name"] = "solar.csv"
    record["settings"] |= {"epochs": epochs, "members": members}
    record["settings"] |= {"data": f"{folder}/solar.csv", "output": str(folder)}
    (folder / "run.json").write_text(json.dumps(record))
    return folder


@pytest.mark.parametrize(("members", "home"), [("paper_torch", "runs"), ("paper", "runs_mxnet")])
def test_a_kept_run_has_the_same_losses_and_no_cache_or_local_path(tmp_path, members, home):
    run = solar_run(tmp_path / "run", members=members)
    copy = keep(run, tmp_path / "kept")
    assert copy == tmp_path / "kept" / home / "solar-2024-02-25-0"
    assert {path.name for path in copy.iterdir()} == {"run.json", "losses.npz", "scores.csv"}
    assert str(tmp_path) not in (copy / "run.json").read_text("utf-8")
    assert (read_run(copy).losses["ptse"] == read_run(run).losses["ptse"]).all()


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"epochs": 10}, "trained for 10 epochs"), ({"members": "local"}, "has the members local")],
)
def test_a_run_off_the_protocol_is_not_kept(tmp_path, change, reason):
    with pytest.raises(ValueError, match=reason):
        keep(solar_run(tmp_path / "run", **change), tmp_path / "kept")
    assert not (tmp_path / "kept").exists()


def test_the_kept_runs_are_the_fixed_weeks_at_full_training():
    lines = (ROOT / "configs" / "tables" / "weeks.txt").read_text("utf-8").splitlines()
    fixed = {tuple(line.split()) for line in lines if not line.startswith("#")}
    settings = [read_run(folder).record["settings"] for folder in KEPT]
    assert {(each["published"], str(each["seed"]), each["end"]) for each in settings} == fixed
    assert [each["epochs"] for each in settings] == [100] * 9


@pytest.mark.parametrize("run", KEPT_MXNET, ids=lambda run: run.name)
def test_an_mxnet_run_repeats_a_first_run_with_only_the_members_changed(run):
    mxnet, pytorch = read_run(run).record, read_run(KEPT[0].with_name(run.name)).record
    # The later run also records the settings that came since.
    assert mxnet["settings"].items() >= (pytorch["settings"] | {"members": "paper"}).items()
    assert (mxnet["data"], mxnet["settings"]["seed"]) == (pytorch["data"], 1)
    assert mxnet["members"] == ["deepar", "simple_feedforward", "transformer", "tft"]


@pytest.mark.slow
def test_the_page_has_the_tables_that_the_kept_runs_give():
    tables = runpy.run_path(str(ROOT / "benchmarks" / "paper" / "page.py"))["tables"]()
    assert [len(table.splitlines()) for table in tables] == [5, 20, 20, 2 + 6 * len(KEPT_MXNET), 5]
    for table in tables:
        assert f"\n\n{table}\n\n" in PAGE


def test_the_pages_risks_are_the_means_of_the_evaluators_scores():
    for subset in ("traffic", "electricity", "solar"):
        scores = pd.concat(pd.read_csv(run / "scores.csv") for run in KEPT if subset in run.name)
        means = scores.groupby("model")[["0.5-risk", "0.9-risk", "average"]].mean()
        assert len(means) == 10
        for risks in means.to_numpy():
            assert " | ".join(f"{risk:.4f}" for risk in risks) in PAGE.replace("**", "")


@pytest.mark.parametrize("run", KEPT_MXNET, ids=lambda run: run.name)
def test_each_back_ends_risks_are_its_evaluators_scores(run):
    mxnet, pytorch = (
        pd.read_csv(folder / "scores.csv", index_col="model")[["0.5-risk", "0.9-risk", "average"]]
        for folder in (run, KEPT[0].with_name(run.name))
    )
    pytorch.index = pytorch.index.str.removeprefix("torch_")
    rows = [line.split(" | ") for line in PAGE.replace("**", "").splitlines()]
    printed = [[*row[2:5], *row[6:9]] for row in rows]
    for model in [*read_run(run).record["members"], "ptse", "ptse_adaptive"]:
        assert [f"{risk:.4f}" for risk in (*mxnet.loc[model], *pytorch.loc[model])] in printed

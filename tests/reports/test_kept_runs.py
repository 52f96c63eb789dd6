"""The runs that are kept beside the page on the paper's tables."""

import json
import runpy
import shutil

import pandas as pd
import pytest
from fakes import ROOT

from gluonts_ptse.evaluation.backtest.result import read_run

KEPT = sorted((ROOT / "docs" / "paper" / "runs").iterdir())
PAGE = (ROOT / "docs" / "paper" / "results.md").read_text(encoding="utf-8")
keep = runpy.run_path(str(ROOT / "benchmarks" / "paper" / "keep.py"))["keep"]


def solar_run(folder, epochs):
    shutil.copytree(ROOT / "tests" / "fixtures" / "run_format_2", folder)
    (folder / "cache").mkdir()
    record = json.loads((folder / "run.json").read_text())
    record["data"]["name"] = "solar.csv"
    record["settings"] |= {"epochs": epochs, "data": f"{folder}/solar.csv", "output": str(folder)}
    (folder / "run.json").write_text(json.dumps(record))
    return folder


def test_a_kept_run_has_the_same_losses_and_no_cache_or_local_path(tmp_path):
    run = solar_run(tmp_path / "run", epochs=100)
    copy = keep(run, tmp_path / "kept")
    assert copy == tmp_path / "kept" / "solar-2024-02-25-0"
    assert {path.name for path in copy.iterdir()} == {"run.json", "losses.npz", "scores.csv"}
    assert str(tmp_path) not in (copy / "run.json").read_text()
    assert (read_run(copy).losses["ptse"] == read_run(run).losses["ptse"]).all()


def test_a_short_training_is_not_kept(tmp_path):
    with pytest.raises(ValueError, match="trained for 10 epochs"):
        keep(solar_run(tmp_path / "run", epochs=10), tmp_path / "kept")
    assert not (tmp_path / "kept").exists()


def test_the_kept_runs_are_the_fixed_weeks_at_full_training():
    lines = (ROOT / "configs" / "tables" / "weeks.txt").read_text().splitlines()
    fixed = {tuple(line.split()) for line in lines if not line.startswith("#")}
    settings = [read_run(folder).record["settings"] for folder in KEPT]
    assert {(each["published"], str(each["seed"]), each["end"]) for each in settings} == fixed
    assert [each["epochs"] for each in settings] == [100] * 9


def test_the_page_has_the_tables_that_the_kept_runs_give():
    tables = runpy.run_path(str(ROOT / "benchmarks" / "paper" / "page.py"))["tables"]()
    assert [len(table.splitlines()) for table in tables] == [5, 20, 20]
    for table in tables:
        assert f"\n\n{table}\n\n" in PAGE


def test_the_pages_risks_are_the_means_of_the_evaluators_scores():
    for subset in ("traffic", "electricity", "solar"):
        scores = pd.concat(pd.read_csv(run / "scores.csv") for run in KEPT if subset in run.name)
        means = scores.groupby("model")[["0.5-risk", "0.9-risk", "average"]].mean()
        assert len(means) == 10
        for risks in means.to_numpy():
            assert " | ".join(f"{risk:.4f}" for risk in risks) in PAGE.replace("**", "")

"""The runs that are kept beside the page on the paper's tables."""

import json
import runpy
import shutil

import pytest
from fakes import ROOT

from gluonts_ptse.backtest.result import read_run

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

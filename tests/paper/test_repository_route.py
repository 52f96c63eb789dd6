"""From GluonTS's download to the tables, on the archive that GluonTS would fetch."""

import json
import shutil
import tarfile
import urllib.request

import numpy as np
import pandas as pd
import pytest
from fakes import ROOT, needs
from gluonts.dataset.repository import datasets

from gluonts_ptse.cli import main


@pytest.mark.slow
@needs("torch")
def test_a_papers_config_runs_from_the_download_to_the_tables(shared, tmp_path, monkeypatch):
    archive, fetched = shared / "data" / "exchange_rate_nips.tar.gz", []

    def download(url, path, *args, **kwargs):
        fetched.append(url)
        shutil.copy(archive, path)

    monkeypatch.setattr(urllib.request, "urlretrieve", download)
    monkeypatch.setattr(datasets, "default_dataset_path", tmp_path / "gluonts")
    monkeypatch.chdir(tmp_path)
    flags = "--data exchange_rate_nips --members paper_torch,seasonal_naive --prediction-length 30"
    flags += (
        " --context-length 30 --epochs 1 --num-batches-per-epoch 2 --num-windows 2 --output run"
    )
    flags += " --combiners ptse"
    config = ROOT / "configs" / "solar_nips.toml"
    assert main(["backtest", "--config", str(config), *flags.split()]) == 0
    assert main(["report", "run", "--output", "tables"]) == 0
    assert [url.rsplit("/")[-1] for url in fetched] == [archive.name]

    with tarfile.open(archive) as files:
        lines = files.extractfile("exchange_rate_nips/test/test.json")
        targets = [np.array(json.loads(line)["target"]) for line in lines]
    assert len(targets) == 8 * 5
    # Exchange rates have no season, so the naive member repeats the last value.
    errors = sum(np.abs(each[-30:] - each[-31]).sum() for each in targets)
    table = pd.read_csv("tables/table_a.csv", index_col="model")
    naive_risk = errors / sum(each[-30:].sum() for each in targets)
    assert table.loc["seasonal_naive", "0.5-risk"] == pytest.approx(naive_risk, rel=1e-4)
    assert len(table) == 6 and np.isfinite(table["average_minus_ptse_low"]).all()
    assert "8 series, 5 test windows of 30 steps" in (tmp_path / "tables" / "tables.md").read_text(
        "utf-8"
    )

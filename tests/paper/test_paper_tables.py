import json
from dataclasses import asdict
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from fakes import ROOT, make_series, write_wide

from gluonts_ptse.cli import main
from gluonts_ptse.evaluation import bootstrap
from gluonts_ptse.evaluation.backtest.config import Config
from gluonts_ptse.evaluation.backtest.result import read_run, store
from gluonts_ptse.evaluation.bootstrap import bootstrap_losses
from gluonts_ptse.paper.tables import write_report


def finished_run(folder, shortfalls, seed=0, name="solar.csv", week=0, published="solar"):
    """Every target is 10, and each model forecasts that much less at both levels."""
    target = np.full((3, 2, 4), 10.0)
    end = f"2006-01-{10 + week}" if week else None
    data = {"digest": f"{name} {week}", "source_digest": name, "last_step": 100 + 8 * week}
    record = {
        "settings": asdict(
            Config(seed=seed, end=end, published=published, prediction_length=4, step=4)
        ),
        "data": {"name": name, "series": 3, **data},
        "members": list(shortfalls)[:1],
        "combiners": list(shortfalls)[1:],
    }
    losses = {
        model: np.full((3, 2, 2), [4 * each, 7.2 * each]) for model, each in shortfalls.items()
    }
    store(SimpleNamespace(losses=losses, scale=target.sum(axis=-1), record=record), folder)
    return folder


def test_tables_hold_our_risks_beside_the_published_ones(tmp_path):
    run = finished_run(tmp_path / "r", {"deepar": 3, "ptse": 2, "fforma": 4, "ptse_adaptive": 1})
    table_a, table_b = write_report([run], tmp_path).split("### ")[1:]
    assert (
        "| DeepAR | 0.3000 | 0.5400 | 0.4200 | **0.435** | 0.253 | 0.344 "
        "| +0.1000 (+0.1000, +0.1000) | +0.1800 (+0.1800, +0.1800) |"
    ) in table_a
    assert "| ptse_adaptive (not in the paper) | **0.1000** | **0.1800** |" in table_a
    assert "FFORMA" in table_b and "FFORMA" not in table_a and "DeepAR" not in table_b
    assert "not the paper's solar_nips" in table_b
    assert r"ptse\_adaptive (not in the paper) & \textbf{0.1000}" in (
        (tmp_path / "tables.tex").read_text("utf-8")
    )
    row = pd.read_csv(tmp_path / "table_b.csv", index_col="model").loc["fforma"]
    assert [row["average"], row["average_published"]] == pytest.approx([0.56, 0.372])


def test_several_seeds_give_a_mean_and_a_spread(tmp_path):
    runs = [finished_run(tmp_path / str(s), {"tft": 9, "ptse": s}, seed=s) for s in (1, 2, 3)]
    assert "| pTSE | **0.2000 ± 0.1000** |" in write_report(runs, tmp_path)
    with pytest.raises(ValueError, match="repeat a seed"):
        write_report([runs[0], runs[0]], tmp_path)


@pytest.mark.slow
def test_weeks_of_one_data_set_are_pooled_and_other_data_is_kept_apart(tmp_path):
    runs = [
        finished_run(tmp_path / str(week), {"torch_tft": 2.5, "ptse": week}, week=week)
        for week in (1, 2, 3)
    ]
    other = finished_run(tmp_path / "other", {"torch_tft": 2, "ptse": 7}, name="wind.csv")
    text = write_report([*runs, other], tmp_path)
    assert "| pTSE | **0.2000 ± 0.1000** |" in text and "| pTSE | 0.7000 |" in text
    assert "| TFT (PyTorch) | 0.2500 ± 0.0000 | 0.4500 ± 0.0000 | 0.3500 ± 0.0000 | 0.487 |" in text
    assert "| 1 of 3 |" in text and "seed 0 up to 2006-01-11, seed 0 up to 2006-01-12" in text
    assert write_report([*runs[::-1], other], tmp_path) == text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shortfalls", "verdict"), [((3, 4), "holds"), ((1, 1.5), "fails"), ((1, 3), "can't tell")]
)
def test_a_claim_is_judged_by_the_interval(shortfalls, verdict, tmp_path):
    runs = [
        finished_run(tmp_path / str(seed), {"tft": each, "ptse": 2}, seed, published="traffic")
        for seed, each in enumerate(shortfalls)
    ]
    text = write_report(runs, tmp_path)
    assert text.count(f'ahead of every member": {verdict}.') == 2
    assert "baselines" not in text


@pytest.mark.slow
def test_the_interval_covers_the_truth_when_a_days_series_move_together(monkeypatch):
    monkeypatch.setattr(bootstrap, "NUM_DRAWS", 100)
    random, covered = np.random.default_rng(0), []
    for _ in range(100):
        # Treating these 30 series as independent would cover zero a third of the time.
        losses = random.normal(size=(3, 1, 7)) + 0.3 * random.normal(size=(3, 30, 7))
        days = np.arange(21).reshape(3, 7)
        draws = bootstrap_losses(list(losses), [np.ones((30, 7))] * 3, list(days))
        covered.append(np.quantile(draws, 0.025) < 0 < np.quantile(draws, 0.975))
    assert 0.9 <= np.mean(covered) < 1


def test_days_that_runs_share_count_once():
    losses, scale = np.random.default_rng(0).normal(size=(1, 20)), np.ones((1, 20))
    alone, shared, apart = (
        bootstrap_losses(
            [losses] * len(starts), [scale] * len(starts), [np.r_[at : at + 20] for at in starts]
        ).std()
        for starts in ([0], [0, 0, 0, 0], [0, 20, 40, 60])
    )
    assert shared == pytest.approx(alone, rel=0.1)
    assert apart < 0.75 * alone


@pytest.mark.slow
def test_backtests_of_two_weeks_are_pooled(tmp_path):
    data = write_wide(tmp_path / "data.csv", make_series(3, 240))
    ends = ("2001-01-08", "2001-01-10")
    for end in ends:
        flags = f"--prediction-length 6 --members seasonal_naive,npts --combiners ptse --end {end}"
        assert main(["backtest", str(data), *flags.split(), "--output", str(tmp_path / end)]) == 0
    assert main(["report", *(str(tmp_path / end) for end in ends), "--output", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "table_a.csv", index_col="model")
    first, second = (pd.read_csv(tmp_path / end / "scores.csv", index_col="model") for end in ends)
    assert table["runs"].tolist() == [2, 2, 2]
    np.testing.assert_allclose(table["average"], (first["average"] + second["average"]) / 2)


def test_the_bootstrap_matches_the_list_of_all_resamples():
    losses, scale = np.random.default_rng(0).uniform(1, 2, (2, 3, 2))
    exact = [
        losses[np.ix_(series, windows)].sum() / scale[np.ix_(series, windows)].sum()
        for series in product(range(3), repeat=3)
        for windows in product(range(2), repeat=2)
    ]
    draws = bootstrap_losses([np.array([losses, 2 * losses])], [scale], [np.arange(2)])
    assert draws[:, 0].mean() == pytest.approx(np.mean(exact), rel=0.01)
    assert draws[:, 0].std() == pytest.approx(np.std(exact), rel=0.05)
    np.testing.assert_allclose(draws[:, 1], 2 * draws[:, 0])


def test_a_files_name_stays_text_in_every_format(tmp_path):
    run = finished_run(tmp_path / "r", {"tft": 3, "ptse": 2}, name="=a|<b>&%.csv")
    assert r"| =a\|\<b\>\&%.csv |" in write_report([run], tmp_path)
    latex = (tmp_path / "tables.tex").read_text("utf-8")
    assert r"=a\textbar{}\textless{}b\textgreater{}\&\%.csv" in latex
    assert "\n=" not in (tmp_path / "table_a.csv").read_text("utf-8")


def test_unusable_runs_are_refused_by_name(tmp_path):
    with pytest.raises(FileNotFoundError, match="no finished run"):
        write_report([tmp_path], tmp_path)
    run = finished_run(tmp_path / "r", {"tft": 3, "mean": 2})
    with pytest.raises(ValueError, match="lacks the combiner ptse"):
        write_report([run], tmp_path)
    (run / "losses.npz").write_bytes(b"")
    with pytest.raises(ValueError, match="damaged"):
        write_report([run], tmp_path)
    (run / "run.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(RuntimeError, match="newer format 99"):
        write_report([run], tmp_path)


@pytest.mark.parametrize("version, bounds", [(1, False), (2, True), (3, True)])
def test_each_formats_fixture_gives_its_recorded_scores(version, bounds, tmp_path):
    fixture = ROOT / "tests" / "fixtures" / f"run_format_{version}"
    assert read_run(fixture).record["settings"]["bounds"] is bounds
    write_report([fixture], tmp_path)
    table = pd.read_csv(tmp_path / "table_a.csv", index_col="model")
    scores = pd.read_csv(fixture / "scores.csv", index_col="model")
    np.testing.assert_allclose(table["average"], scores.loc[table.index, "average"])

"""The docs' examples run, and their links lead somewhere."""

import doctest
import importlib.util
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fakes import LEVELS, ROOT, hide_extras, needs, run_python

import gluonts_ptse
from gluonts_ptse import PTSEEstimator, PTSEPredictor, auto_forecast, score_forecasts
from gluonts_ptse.members.registry import FAMILIES

examples = runpy.run_path(str(ROOT / "docs" / "site" / "examples.py"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").rglob("*.md")]


def run_examples(page):
    return examples["run"](ROOT / page)


def text_of(path):
    return (ROOT / path).read_text(encoding="utf-8")


def anchors(page):
    prose = re.sub(r"```.*?```", "", text_of(page).lower(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def brief_networks(monkeypatch):
    """The paper's networks, with one batch of training. Without MXNet, the local members."""
    short = {"epochs": 1, "num_batches_per_epoch": 1, "context_length": 24}
    if importlib.util.find_spec("mxnet") is None:
        short = {"members": "local"}
    monkeypatch.setattr(
        gluonts_ptse, "PTSEEstimator", lambda **given: PTSEEstimator(**given | short), raising=False
    )


def weighted_quantile_loss(actual, forecasts):
    levels = np.array(LEVELS)[:, None]
    errors = np.ravel(actual) - np.hstack(
        [[each.quantile(q) for q in LEVELS] for each in forecasts]
    )
    losses = np.maximum(levels * errors, (levels - 1) * errors)
    return 2 * losses.mean(axis=0).sum() / np.abs(actual).sum()


@pytest.mark.slow
def test_the_readme_backtests_the_ensemble_and_forecasts_a_file(monkeypatch, brief_networks):
    hide_extras(monkeypatch)
    days, week = pd.date_range("2024-01-01", periods=140), [20, 21, 22, 23, 24, 50, 60]
    pd.DataFrame({"date": days, "north": week * 20}).to_csv("sales.csv", index=False)
    names = run_examples("README.md")
    actual = [entry["target"][-48:] for entry in names["dataset"]]
    expected = weighted_quantile_loss(actual, names["predictor"].predict(names["train"]))
    assert names["scores"]["mean_wQuantileLoss"] == pytest.approx(expected, rel=1e-4)
    medians = pd.read_csv("ptse-forecast/forecast.csv")["0.5"]
    assert medians.tolist() == pytest.approx(week * 2, abs=1)


def test_the_readmes_figures_are_those_of_the_full_pages():
    results = text_of("README.md").split("## Results")[1].split("\n## ")[0]
    paper, auto = results.split("beats AutoGluon")
    for part, page in [(paper, "docs/paper/results.md"), (auto, "docs/auto.md")]:
        figures = re.findall(r"\d\.\d\d+", part)
        assert figures and not [each for each in figures if each not in text_of(page)]


@pytest.mark.slow
def test_the_ptse_tutorial_reads_weights_and_states(brief_networks, capsys):
    names = run_examples("docs/tutorials/ptse.md")
    loss = weighted_quantile_loss(names["actual"], names["forecasts"]["ptse"])
    assert f"\nptse {round(loss, 3)}\n" in capsys.readouterr().out
    weights = names["predictor"].weights.loc["demand", 0.5].to_numpy()
    assert weights @ names["fit"].diagnostics(0, 0.5).transition == pytest.approx(weights, abs=1e-4)
    assert names["states"].sum(axis=1) == pytest.approx(np.ones(168))
    assert names["hours"][0] == names["forecasts"]["ptse"][0].start_date.to_timestamp()
    assert Path("states.png").exists()


@pytest.mark.slow
def test_the_table_tutorial_leads_to_a_track_record(monkeypatch):
    hide_extras(monkeypatch)
    names = run_examples("docs/tutorials/own_table.md")
    first = pd.read_csv("ptse-forecast/history/2023-12-01.csv")
    assert first["0.5"].tolist() == pytest.approx(names["result"].table["0.5"].tolist(), rel=1e-6)
    actual = names["visits"][-12:].sort_index(axis=1).T.to_numpy().ravel()
    wape = np.abs(first["0.5"] - actual).sum() / actual.sum()
    scores = score_forecasts("ptse-forecast", "visits_later.csv")
    assert scores.attrs["overall"]["error"] == pytest.approx(wape) and wape < 0.25
    assert pd.read_csv("later.csv")["timestamp"].min() == "2025-01-01"
    assert all(map(Path.exists, map(Path, ["visits.png", "ptse-backtest/winner", "model"])))


@pytest.mark.slow
def test_the_own_model_tutorial_leads_to_a_comparison(monkeypatch):
    hide_extras(monkeypatch)
    names = run_examples("docs/tutorials/own_model.md")
    actual, last_week = names["megawatts"][-336:], names["megawatts"][-336 - 168 : -168]
    wape = np.abs(actual - last_week).sum() / actual.sum()
    assert names["overall"].loc["error", "in use"] == pytest.approx(wape, rel=1e-4)
    assert names["overall"].loc["risk", "auto"] < wape
    assert (names["made"]["auto"]["cutoff"].dt.hour == 9).all() and len(names["by_step"]) == 24
    day = pd.date_range("2000-08-27", periods=24, freq="h")
    assert names["result"].table["timestamp"].tolist() == day.tolist()
    assert "in use" in names["result"].predictor.leaderboard.index and Path("steps.png").exists()


def test_the_api_examples(monkeypatch):
    hide_extras(monkeypatch)
    names = run_examples("docs/api.md")
    assert names["result"].table["0.5"].tolist() == pytest.approx([20] * 7, abs=1)
    assert (names["low"] < names["high"]).all()
    assert names["combined"].shape == (5, 7, 24, 3)


@needs("mxnet")
def test_the_example_of_a_users_own_member():
    assert "deep, simple" in repr(run_examples("docs/members.md")["estimator"])


def test_the_command_for_a_list_of_orders(monkeypatch):
    hide_extras(monkeypatch)
    random = np.random.default_rng(0)
    seconds = np.sort(random.integers(0, 282 * 86400, 5640))  # about 20 orders a day
    orders = pd.DataFrame({"Order ID": 1001 + np.arange(5640)})
    orders["Created at"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s")
    orders["Total"] = random.uniform(10, 40, 5640).round(2)
    orders.to_csv("orders.csv", index=False)
    run_examples("docs/data.md")
    takings = pd.read_csv("ptse-forecast/forecast.csv", index_col="timestamp")["mean"]
    assert takings.index[0] == "2024-10-13"
    assert takings.tolist() == pytest.approx([7 * 20 * 25] * 4, rel=0.1)


@pytest.mark.slow
def test_the_planners_page_leads_from_a_plan_to_an_order(monkeypatch):
    hide_extras(monkeypatch)
    names = run_examples("docs/planning.md")
    lift = pd.read_csv("plan.csv")["promotion"].map({"none": 1, "flyer": 2}).to_numpy()
    expected = lift.reshape(4, 4).sum(axis=1) * [200, 50, 200, 50]
    order = pd.read_csv("orders/totals.csv")["0.95"]
    assert order.tolist() == names["order"]["0.95"].tolist()
    weekly = pd.read_csv("orders/forecast.csv").groupby("item_id")["0.95"].sum().to_numpy()
    assert ((expected < order) & (order < weekly) & (order < 1.25 * expected)).all()
    assert names["what_if"]["0.5"].tolist() == pytest.approx([1600, 400] * 2, rel=0.1)
    assert names["restocked"].table["timestamp"].min() == pd.Timestamp("2024-12-30")
    parts = run_examples("docs/explanations.md")["parts"]
    assert (parts["promotion"] / parts["baseline"]).tolist() == pytest.approx(lift - 1, abs=0.15)


@pytest.mark.slow
def test_a_users_own_member_combiner_and_family(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    names = run_examples("docs/extending.md")
    assert names["forecast"].quantile(0.5).tolist() == [50, 70, 70, 50, 50, 50, 50]
    assert {path.suffix for path in Path("model").rglob("*.*")} == {".json", ".npz"}
    code = "import gluonts_ptse as p; print(p.PTSEPredictor.deserialize('model').fitted_combiner)"
    assert "BestMember(power=2)" in run_python("-c", code).stdout
    scores = pd.read_csv("ptse-backtest/scores.csv", index_col="model")
    assert scores.loc["best_member", "0.5-risk"] == 0

    hide_extras(monkeypatch)
    FAMILIES.append(names["FAMILY"])
    try:
        predictor = PTSEPredictor.fit(names["series"], "D", 7, members="recent", combiner="mean")
        board = auto_forecast("shop.csv", 7).predictor.leaderboard
    finally:
        FAMILIES.pop()
    assert board.risk["recent_values"] > board.risk["seasonal_drift"] >= 0
    assert next(predictor.predict(names["series"])).quantile(0.9).tolist() == [70] * 7


@pytest.mark.parametrize("module", ["combiners", "tables", "data.read"])
def test_the_docstrings_examples(module):
    outcome = doctest.testmod(importlib.import_module(f"gluonts_ptse.{module}"))
    assert outcome.attempted and not outcome.failed


@pytest.mark.slow
@needs("mkdocs", "mkdocstrings")
def test_the_site_builds_strictly_and_its_reference_has_every_public_name(tmp_path):
    built = run_python("-m", "mkdocs", "build", "--strict", "-d", tmp_path / "site", cwd=ROOT)
    assert built.returncode == 0, built.stderr
    reference = text_of(tmp_path / "site" / "reference" / "api.html")
    for name in gluonts_ptse.__all__:
        assert f'id="gluonts_ptse.{name}"' in reference
    assert "<td><code>num_windows</code></td>" in reference
    assert "num_windows=7," in re.sub("<.*?>", "", reference)
    commands = text_of(tmp_path / "site" / "reference" / "commands.html")
    listed = re.findall(r"^    (\w+)", run_python("-m", "gluonts_ptse", "--help").stdout, re.M)
    assert set(re.findall(r"usage: ptse (\w+)", commands)) == set(listed) > {"forecast"}


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {gluonts_ptse.__version__}\n" in text_of("CITATION.cff")


def test_links_lead_to_files_and_headings():
    broken = []
    for page in PAGES:
        for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text_of(page)):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert not broken


def test_pages_and_scripts_that_are_named_exist():
    kinds = ("gluonts_ptse/**/*.py", "benchmarks/**/*.py", "configs/**/*.toml", "docs/**/*.md")
    files = [path for kind in (*kinds, "*.md", "Makefile") for path in ROOT.glob(kind)]
    assert not [
        f"{path.relative_to(ROOT)}: {name}"
        for path in files
        for name in re.findall(r"\b(?:docs|benchmarks)/[\w/]+\.(?:md|py)\b", text_of(path))
        if not (ROOT / name).is_file()
    ]

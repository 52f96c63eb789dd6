"""The docs' examples run, and their links lead somewhere."""

import doctest
import re
import shlex
from importlib import import_module, invalidate_caches
from pathlib import Path

import pandas as pd
import pytest
from fakes import ROOT, hide_extras, needs, run_python

from gluonts_ptse import PTSEPredictor, auto_forecast
from gluonts_ptse.cli import main
from gluonts_ptse.members.registry import FAMILIES


def run_examples(page, languages=("python",)):
    names = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        if module := re.match(r"# (\w+\.py)\n", code):
            Path(module[1]).write_text(code)
            invalidate_caches()
        elif language == "python":
            exec(code, names)
        elif language in languages:
            for line in code.splitlines():
                program, *arguments = shlex.split(line)
                assert (program, main(arguments)) == ("ptse", 0)
    return names


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text().lower(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme_example_forecasts_a_weekly_pattern(monkeypatch):
    hide_extras(monkeypatch)
    days, week = pd.date_range("2024-01-01", periods=140), [20, 21, 22, 23, 24, 50, 60]
    pd.DataFrame({"date": days, "north": week * 20}).to_csv("sales.csv", index=False)
    run_examples("README.md")
    medians = pd.read_csv("ptse-forecast/forecast.csv")["0.5"]
    assert medians.tolist() == pytest.approx(week * 2, abs=1)


def test_the_api_examples(monkeypatch):
    hide_extras(monkeypatch)
    names = run_examples("docs/api.md")
    assert names["result"].table["0.5"].tolist() == pytest.approx([20] * 7, abs=1)
    assert (names["low"] < names["high"]).all()
    assert names["combined"].shape == (5, 7, 24, 3)


@needs("mxnet")
def test_the_example_of_a_users_own_member():
    assert "deep, simple" in repr(run_examples("docs/members.md")["estimator"])


def test_the_guide_leads_from_a_csv_to_an_updated_forecast(tmp_path, monkeypatch):
    hide_extras(monkeypatch)
    run_examples("docs/guide.md", ("python", "sh"))
    assert (tmp_path / "ptse-backtest" / "report.html").exists() and Path("later.png").exists()
    first, later = "2024-10-07", "2024-10-21"
    for name, monday in {"ptse-forecast/forecast": first, "winner": first, "later": later}.items():
        table = pd.read_csv(f"{name}.csv", index_col=["item_id", "timestamp"])
        assert len(table) == 21
        assert table.loc[("web", monday), "0.5"] == pytest.approx(120, rel=0.2)
    takings = pd.read_csv("takings/forecast.csv", index_col="timestamp")["mean"]
    assert takings.index[0] == "2024-10-13"
    assert takings.tolist() == pytest.approx([7 * 20 * 25] * 4, rel=0.1)


def test_the_weekly_routine_goes_on_from_the_guide(monkeypatch):
    hide_extras(monkeypatch)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/guide.md").read_text(), re.DOTALL)[1], {})
    scores = run_examples("docs/weekly.md", ("python", "sh"))["scores"]
    assert scores.attrs["overall"]["values"] == 21 and scores.loc["web", "error"] < 0.15


def test_the_planners_page_leads_from_a_plan_to_an_order(monkeypatch):
    hide_extras(monkeypatch)
    names = run_examples("docs/planning.md", ("python", "sh"))
    lift = pd.read_csv("plan.csv")["promotion"].map({"none": 1, "flyer": 2}).to_numpy()
    expected = lift.reshape(4, 4).sum(axis=1) * [200, 50, 200, 50]
    order = pd.read_csv("orders/totals.csv")["0.95"]
    assert order.tolist() == names["order"]["0.95"].tolist()
    weekly = pd.read_excel("weeks.xlsx").groupby("item_id")["0.95"].sum().to_numpy()
    assert ((expected < order) & (order < weekly) & (order < 1.25 * expected)).all()
    assert names["what_if"]["0.5"].tolist() == pytest.approx([1600, 400] * 2, rel=0.1)
    assert names["restocked"].table["timestamp"].min() == pd.Timestamp("2024-12-30")
    parts = run_examples("docs/results/explanations.md", ("python", "sh"))["parts"]
    assert (parts["promotion"] / parts["baseline"]).tolist() == pytest.approx(lift - 1, abs=0.15)


def test_the_day_ahead_page_leads_to_a_comparison(monkeypatch):
    hide_extras(monkeypatch)
    names = run_examples("docs/tutorials/day_ahead.md")
    day = pd.date_range("2024-02-25", periods=24, freq="h")
    assert names["tomorrow"]["timestamp"].tolist() == day.tolist()
    assert (names["ours"]["cutoff"].dt.hour == 9).all() and len(names["by_hour"]) == 24
    assert names["comparison"].loc["error", "auto"] < names["comparison"].loc["error", "in use"] / 2
    assert "in use" in names["both"].predictor.leaderboard.index


def test_a_users_own_member_combiner_and_family(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    names = run_examples("docs/extending.md", ("python", "sh"))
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
    outcome = doctest.testmod(import_module(f"gluonts_ptse.{module}"))
    assert outcome.attempted and not outcome.failed


def test_links_lead_to_files_and_headings():
    broken = []
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text()):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert not broken


def test_pages_and_scripts_that_are_named_exist():
    kinds = ("gluonts_ptse/**/*.py", "benchmarks/**/*.py", "configs/**/*.toml", "docs/**/*.md")
    files = [path for kind in (*kinds, "README.md", "Makefile") for path in ROOT.glob(kind)]
    assert not [
        f"{path.relative_to(ROOT)}: {name}"
        for path in files
        for name in re.findall(r"\b(?:docs|benchmarks)/[\w/]+\.(?:md|py)\b", path.read_text())
        if not (ROOT / name).is_file()
    ]

"""The report of a later forecast, which has a track record."""

import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from fakes import hide_extras

from gluonts_ptse.cli import main


@pytest.mark.slow
def test_a_track_record_leads_and_calls_for_training(visit, later):
    page = visit(later)
    answer = page.inner_text("#answer")
    assert "14 series forecast for 6 hours, 00:00 to 05:00 on 6 January 2001." in answer
    assert "In the last forecast," in answer and "In tests" not in answer
    assert "stopped holding: they held 0%" in answer and "time to train again" in answer
    assert page.inner_text("section:not(#answer, #notices) h2") == "Track record"


@pytest.mark.slow
def test_a_link_opens_on_its_series_with_its_own_scores(visit, later, series):
    page = visit(later, link="#series=s11")
    assert page.inner_text("#shown") == "s11"
    (kept,) = (later / "history").iterdir()
    median = pd.read_csv(kept).query("item_id == 's11'")["0.5"]
    actual = series[11]["target"][-6:] + 99
    wape = round(100 * np.abs(median - actual).sum() / actual.sum(), 1)
    assert f"WAPE {wape:g}%, bias -{wape:g}%, coverage of the 80% interval 0%" in page.inner_text(
        "#scores"
    )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="splits the command as a POSIX shell would")
def test_the_alarm_comes_with_a_command_that_trains(visit, forecast, later, tmp_path, monkeypatch):
    assert "To train again" not in (forecast / "report.html").read_text("utf-8")
    line = visit(later).inner_text("p:text('To train again') + pre")
    assert "--model" not in line and f"--output {later}" in line
    hide_extras(monkeypatch)
    assert main([*shlex.split(line)[1:], f"--output={tmp_path}"]) == 0
    assert len(pd.read_csv(tmp_path / "forecast.csv")) == 14 * 6


def test_the_worst_series_are_ranked_by_a_column_and_all_did_worse_than_the_whole(visit, later):
    page = visit(later)
    section = page.locator("section", has_text="Series that did worst")
    header, *rows = (line.split("\t") for line in section.locator("tr").all_inner_texts())
    worst = pd.DataFrame(rows, columns=header).set_index("Series").replace("[%,]", "", regex=True)
    (kept,) = (later / "history").iterdir()
    actual = pd.read_csv(later / "data.csv").melt("time", var_name="item_id")
    both = pd.read_csv(kept).merge(actual.rename(columns={"time": "timestamp"}))
    sums = (
        both.assign(miss=(both["0.5"] - both["value"]).abs())
        .groupby("item_id")[["miss", "value"]]
        .sum()
    )
    whole = sums["miss"].sum() / sums["value"].sum()
    excess = (sums["miss"] - whole * sums["value"]).nlargest(len(worst))
    assert worst["Excess error"].astype(float).to_dict() == pytest.approx(
        excess.to_dict(), rel=0.01
    )
    assert list(worst.index) == list(excess.index) and f"{whole:.0%}" in section.inner_text()
    assert (worst["WAPE"].astype(float) > 100 * whole).all()

"""The report of a backtest."""

import numpy as np
import pandas as pd
import pytest
from fakes import write_wide

from gluonts_ptse.cli import main

pytestmark = pytest.mark.slow


def test_the_ranking_says_what_is_settled(visit, backtest):
    page = visit(backtest)
    scores = pd.read_csv(backtest / "scores.csv").sort_values("rank")
    assert page.inner_text("h2") == f"The best model was {scores['model'].iloc[0]}."
    cells = page.locator(".ranked tr").all_inner_texts()
    header, *rows = (line.split("\t") for line in cells)
    board = pd.DataFrame(rows, columns=header).set_index("Model")
    assert board.index.tolist() == scores["model"].tolist()
    assert board["WQL"].tolist() == scores["mean_wQuantileLoss"].map("{:.4f}".format).tolist()
    assert "scores.csv calls it mean_wQuantileLoss" in page.inner_text("main")
    for verdict, interval in board[["Verdict", "Behind by"]].to_numpy()[1:]:
        assert verdict == ("too close to call" if interval[0] == "-" else "clearly behind")
    assert board.loc["seasonal_naive", "Gain"] == "-" and "%" in board.loc["npts", "Gain"]
    assert "ptse predict" in page.content() and " --prediction-length 6 " in page.inner_text("main")
    assert page.inner_text("#shown") == "s2" and page.locator("#states canvas").count() == 2


def test_a_search_draws_the_series_in_its_models_colour(visit, backtest):
    page = visit(backtest)
    page.fill("#search", "CAFE")
    assert page.inner_text("#shown") == "東京 Café"
    time, *quantiles, actual = page.point_at(1)
    assert (time, actual) == ("2001-01-05 23:00", "123.456789")
    assert 50 < float(quantiles[0]) < float(quantiles[1]) < float(quantiles[2]) < 150
    for model in ("mean", "npts"):
        page.select_option("#model", model)
        swatch = page.locator(".ranked .model", has_text=model).locator("i")
        assert page.count_pixels("#fan", page.colours(swatch)[0][1]) > 20


def test_a_name_that_is_not_drawn_leaves_the_chart_empty_and_says_why(visit, backtest):
    page = visit(backtest)
    assert "only 3 of the 14 series are drawn" in page.inner_text("main")
    for name, reason in {"s10": "s10 is not drawn", "s2x": "No series in this report"}.items():
        page.fill("#search", name)
        assert reason in page.inner_text("#matches") and page.inner_text("#fan") == ""
        assert not page.locator("#fan canvas").count() and not page.is_visible("#scores")
    page.fill("#search", "")
    assert page.locator("#fan canvas").count() == 1


def test_a_hostile_name_stays_text(visit, backtest, series):
    page, hostile = visit(backtest), series[4]["item_id"]
    page.click("td a")
    page.wait_for_selector("#shown:has-text('script')")
    assert page.inner_text("#shown") == page.text_content("td a") == hostile
    page.fill("#search", "<img")
    assert page.text_content("#series") == hostile
    (data,) = backtest.glob("* data.csv")
    assert page.title() == f"Backtest of {data.name}" and page.locator("img").count() == 0


def test_a_zoom_outlasts_a_change_of_model_until_it_is_reset(visit, backtest):
    page = visit(backtest)
    whole, (start, _, end) = page.hours_shown(), page.drag_across()
    assert page.is_disabled("#fan >> text=Reset zoom")
    page.mouse.move(**start)
    page.mouse.down()
    page.mouse.move(**end)
    page.mouse.up()
    page.select_option("#model", "npts")
    assert page.hours_shown() == pytest.approx(whole / 4, abs=2)
    page.click("#fan >> text=Reset zoom")
    assert page.hours_shown() == whole


def test_the_readout_hides_nothing_and_the_weights_are_legible(visit, backtest):
    page = visit(backtest)
    before = page.pixels()
    page.click("#fan .readout >> text=10%")
    assert page.pixels() == before
    pairs = page.colours(page.locator(".bar div span"))
    channels = np.array(pairs, float) / 255
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    dark, light = np.sort(linear @ [0.2126, 0.7152, 0.0722] + 0.05).T
    assert (light / dark).min() >= 4.5


def test_a_losing_models_name_stands_by_its_chart_on_paper(visit, backtest):
    page = visit(backtest)
    loser = pd.read_csv(backtest / "scores.csv").sort_values("rank")["model"].iloc[-1]
    page.select_option("#model", loser)
    page.emulate_media(media="print")
    heading = page.inner_text("#explorer h3")
    page.emulate_media(media="null")
    assert heading == f"s2, by {loser}"


def test_a_close_verdict_has_the_digits_that_show_its_gap(visit, series, tmp_path):
    flat = [each | {"target": each["target"] + 5 * np.arange(120) + 1e7} for each in series[:3]]
    data = write_wide(tmp_path / "data.csv", flat)
    flags = ["--prediction-length=6", "--members=seasonal_drift,npts", "--combiners=mean"]
    assert main(["backtest", str(data), *flags, f"--output={tmp_path}"]) == 0
    cells = visit(tmp_path).locator(".ranked tr").all_inner_texts()
    best, *others = (line.split("\t") for line in cells[1:])
    behind = [row for row in others if row[2] == "clearly behind"]
    assert behind and float(best[3]) < 5e-5
    assert all(float(row[3]) > float(best[3]) and float(row[4].split()[0]) > 0 for row in behind)

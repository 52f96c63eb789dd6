"""The report, driven in headless Chromium."""

import shutil

import pandas as pd
import pytest
from fakes import hide_extras, make_series, write_wide

from gluonts_ptse.backtest import evaluation
from gluonts_ptse.cli import main

HOSTILE = "</script><img src=x onerror=\"document.title='run'\"><!--"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# The canvas's pixels in a colour, as [red, green, blue].
COUNT_PIXELS = """(canvas, colour) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4)
        count += data[at + 3] > 200 && colour.every((c, i) => Math.abs(data[at + i] - c) < 9);
    return count;
}"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright, of the dev extra")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    with api.sync_playwright() as playwright:
        if not (path or shutil.which(playwright.chromium.executable_path)):
            pytest.skip("needs Chromium: put it on PATH, or run `playwright install chromium`")
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def series():
    entries = make_series(14, 120)
    entries[4]["item_id"], entries[9]["item_id"] = HOSTILE, "東京 Café"
    entries[4]["target"][-6:] += 500
    entries[9]["target"][-1] = 123
    return entries


@pytest.fixture(scope="module")
def backtest(browser, series, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    data = write_wide(folder / "<img src=x>.csv", series)
    flags = ["--prediction-length=6", "--test-windows=2", "--combiners=ptse,mean"]
    flags.append("--members=npts,seasonal_drift")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evaluation, "MAX_DRAWN_STEPS", 0)
        patch.setattr(evaluation, "NUM_WORST", 1)
        assert main(["backtest", str(data), *flags, "--series=s2", f"--output={folder}"]) == 0
    return folder


@pytest.fixture(scope="module")
def forecast(browser, series, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecast")
    data = write_wide(folder / "data.csv", series[3:5])
    with pytest.MonkeyPatch.context() as patch:
        hide_extras(patch)
        assert main(["forecast", str(data), "--prediction-length=6", f"--output={folder}"]) == 0
    return folder


@pytest.fixture(params=[1200, 375], ids=["desktop", "phone"])
def visit(browser, request):
    """Opens a report. Afterwards it must have fitted the screen, and logged and fetched nothing."""
    page = browser.new_page(viewport={"width": request.param, "height": 800}, offline=True)
    page.set_default_timeout(20_000)
    logged, fetched = [], []
    page.on("console", lambda message: logged.append(message.text))
    page.on("pageerror", lambda error: logged.append(error))
    page.on("request", lambda asked: fetched.append(asked.url))

    def open_report(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield open_report
    assert page.evaluate("document.documentElement.scrollWidth") <= request.param
    assert (logged, fetched) == ([], [page.url])
    page.close()


def point_at_the_last_step(page):
    """The legend's values: the time, three quantiles and the actual value."""
    plot = page.locator("#fan .u-over")
    plot.hover(position={"x": plot.bounding_box()["width"] - 1.5, "y": 20})
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.locator("#fan .u-value").all_inner_texts()


def test_the_answer_and_the_ranking_come_first(visit, backtest):
    page = visit(backtest)
    ranked = list(pd.read_csv(backtest / "scores.csv").sort_values("mean_wQuantileLoss")["model"])
    headings = page.locator("h2").all_inner_texts()
    assert headings[:3] == [
        f"The best model was {ranked[0]}.",
        "Leaderboard",
        "Series that did worst",
    ]
    assert page.locator(".ranked .model").all_inner_texts() == ranked
    assert "ptse predict" in page.content() and " --prediction-length 6 " in page.inner_text("main")
    assert page.inner_text("#shown") == "s2" and page.locator("#states canvas").count() == 2


def test_a_search_draws_the_series_in_its_models_colour(visit, backtest):
    page = visit(backtest)
    page.fill("#search", "CAFE")
    assert page.inner_text("#shown") == "東京 Café"
    time, *quantiles, actual = point_at_the_last_step(page)
    assert (time, actual) == ("2001-01-05 23:00", "123")
    assert 50 < float(quantiles[0]) < float(quantiles[1]) < float(quantiles[2]) < 150
    for model in ("mean", "npts"):
        page.select_option("#model", model)
        swatch = page.locator(".ranked .model", has_text=model).locator("i")
        colour = swatch.evaluate("e => getComputedStyle(e).backgroundColor.match(/\\d+/g)")
        assert page.locator("#fan canvas").evaluate(COUNT_PIXELS, colour) > 20


def test_a_series_without_room_is_found_and_explained(visit, backtest):
    page = visit(backtest)
    page.fill("#search", "s10")
    assert "s10 (not drawn" in page.inner_text("#matches") and page.inner_text("#shown") != "s10"
    assert "3 of the 14 series can be drawn" in page.inner_text("main")


def test_a_hostile_name_stays_text(visit, backtest):
    page = visit(backtest)
    page.click("[data-fan]")
    assert page.inner_text("#shown") == page.text_content("[data-fan]") == HOSTILE
    page.fill("#search", "<img")
    assert page.text_content("#matches") == HOSTILE
    assert page.title() == "Backtest of <img src=x>.csv" and page.locator("img").count() == 0


def test_a_forecasts_report_draws_what_its_table_holds(visit, forecast):
    page = visit(forecast)
    assert page.locator("h2").all_inner_texts()[1:3] == ["Forecasts", "Leaderboard"]
    page.fill("#search", "<img")
    assert page.inner_text("#shown") == HOSTILE and page.locator("img").count() == 0
    time, *quantiles, actual = point_at_the_last_step(page)
    table = pd.read_csv(forecast / "forecast.csv", index_col=["item_id", "timestamp"])
    row = table.loc[(HOSTILE, f"{time}:00"), ["0.1", "0.5", "0.9"]]
    shown = [float(each.replace(",", "")) for each in quantiles]
    assert shown == pytest.approx(row.tolist(), abs=0.5) and actual == "–"

"""The report, driven in headless Chromium."""

import csv
import re
import shlex
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fakes import Constant, hide_extras, make_series, shortened, write_wide
from matplotlib.image import imread

from gluonts_ptse import PTSEPredictor, auto_forecast
from gluonts_ptse.cli import main
from gluonts_ptse.ensemble import storage
from gluonts_ptse.ensemble.auto import candidates
from gluonts_ptse.evaluation import scores as evaluation
from gluonts_ptse.members.families.pretrained import weights
from gluonts_ptse.members.member import Member

# Every wait is on a condition. This limit only ends a test that would hang.
HANG_MS = 600_000
HOSTILE = "</script><img src=x onerror=\"document.title='run'\"><!--"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 720}},
    "phone": {"viewport": {"width": 390, "height": 664}, "has_touch": True},
}
# The canvas's pixels in a colour, as [red, green, blue].
COUNT_PIXELS = """(canvas, colour) => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4)
        count += data[at + 3] > 200 && colour.every((c, i) => Math.abs(data[at + i] - c) < 9);
    return count;
}"""
# Keeps the words that are drawn on a canvas.
NOTE_WORDS = """{
    const prototype = CanvasRenderingContext2D.prototype, draw = prototype.fillText;
    window.words = [];
    prototype.fillText = function (...given) { words.push(given[0]); draw.apply(this, given) };
}"""
COLOURS = "e => ['color', 'backgroundColor'].map(k => getComputedStyle(e)[k].match(/\\d+/g))"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright, of the dev extra")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    with api.sync_playwright() as playwright:
        if not (path or shutil.which(playwright.chromium.executable_path)):
            pytest.skip("needs Chromium: put it on PATH, or run `playwright install chromium`")
        yield playwright.chromium.launch(executable_path=path, args=QUIET, timeout=HANG_MS)


@pytest.fixture(scope="module")
def series():
    entries = make_series(14, 120)
    entries[4]["item_id"], entries[9]["item_id"] = HOSTILE, "東京 Café"
    entries[4]["target"][-6:] += 500
    entries[9]["target"][-1] = 123.456789
    return entries


@pytest.fixture(scope="module")
def backtest(browser, series, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    data = write_wide(folder / "<img src=x>.csv", series)
    flags = ["--prediction-length=6", "--test-windows=2", "--combiners=ptse,mean"]
    flags.append("--members=npts,seasonal_naive,seasonal_drift")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evaluation, "MAX_DRAWN_STEPS", 0)
        patch.setattr(evaluation, "NUM_WORST", 1)
        assert main(["backtest", str(data), *flags, "--series=s2", f"--output={folder}"]) == 0
    return folder


def run_forecast(folder, series, *flags):
    data = write_wide(folder / "data.csv", series)
    with pytest.MonkeyPatch.context() as patch:
        hide_extras(patch)
        assert main(["forecast", str(data), *flags, f"--output={folder}"]) == 0
    return folder


@pytest.fixture(scope="module")
def forecast(browser, series, tmp_path_factory):
    """Its last value is at 17:00 on 5 January."""
    folder = tmp_path_factory.mktemp("forecast")
    return run_forecast(folder, shortened(series, 6), "--prediction-length=6")


@pytest.fixture(scope="module")
def later(forecast, series, tmp_path_factory):
    """The next run, after every series has jumped."""
    folder = shutil.copytree(forecast, tmp_path_factory.mktemp("later") / "out")
    jumped = [each | {"target": each["target"] + 99 * (np.arange(120) >= 114)} for each in series]
    return run_forecast(folder, jumped, f"--model={folder / 'model'}")


@pytest.fixture(scope="module")
def tabs(browser):
    """One for each screen, since opening a tab costs more than most tests do."""
    pages = {name: browser.new_page(**screen, offline=True) for name, screen in SCREENS.items()}
    for page in pages.values():
        page.set_default_timeout(HANG_MS)
        page.add_init_script(NOTE_WORDS)
    return pages


@pytest.fixture
def visit(tabs):
    """Opens a report. Afterwards it must have fitted the screen, and logged and fetched nothing."""
    opened, events = [], []

    def note(event):
        events.append(getattr(event, "url", event))

    def open_report(folder, screen="desktop", link=""):
        page, address = tabs[screen], (folder / "report.html").as_uri()
        page.goto("about:blank")
        for kind in ("console", "pageerror", "request"):
            page.on(kind, note)
        page.goto(address + link)
        opened.extend([page, address])
        return page

    yield open_report
    page, address = opened
    for kind in ("console", "pageerror", "request"):
        page.remove_listener(kind, note)
    assert events == [address]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def readout(page):
    """The time, three quantiles and the actual value."""
    return page.locator("#fan .readout b").all_inner_texts()


def point_at(page, share):
    plot = page.locator("#fan .u-over")
    plot.hover(position={"x": 1 + share * (plot.bounding_box()["width"] - 2), "y": 20})
    return readout(page)


def hours_shown(page):
    first, last = (pd.Timestamp(point_at(page, share)[0]) for share in (0, 1))
    return (last - first) // pd.Timedelta("1h") + 1


def drag_across(page):
    """Yields the points of a drag over the chart's third quarter."""
    box = page.locator("#fan .u-over").bounding_box()
    for share in (0.5, 0.6, 0.75):
        yield {"x": box["x"] + share * box["width"], "y": box["y"] + 50}


def pixels(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.locator("#fan canvas").evaluate("canvas => canvas.toDataURL()")


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("report", ["backtest", "forecast", "later"])
def test_the_answer_and_the_whole_chart_are_on_the_first_screen(visit, report, screen, request):
    page = visit(request.getfixturevalue(report), screen)
    box = page.locator("#fan canvas").bounding_box()
    assert box["y"] + box["height"] <= page.viewport_size["height"] and box["width"] > 350
    answer = page.inner_text("#answer")
    assert "% of the actual values" in answer and "8 in 10" in answer
    assert not re.search(r"\bsteps?\b|MASE|ptse \w+ |stacking", answer.split("\n", 3)[-1])
    part = "earlier forecasts" if report == "later" else "past test forecasts"
    assert part in page.evaluate("words") and part in page.inner_text("#scores")


def test_a_track_record_leads_and_calls_for_training(visit, later):
    page = visit(later)
    answer = page.inner_text("#answer")
    assert "14 series forecast for 6 hours, 00:00 to 05:00 on 6 January 2001." in answer
    assert "In the last forecast," in answer and "In tests" not in answer
    assert "stopped holding: 0% of the values" in answer and "time to train again" in answer
    assert page.inner_text("section:not(#answer, #notices) h2") == "Track record"


def test_the_runs_notices_are_a_click_away(visit, forecast):
    page = visit(forecast)
    page.click("#answer a")
    assert "Forecasting without the" in page.inner_text("#notices:target")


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
    time, *quantiles, actual = point_at(page, 1)
    assert (time, actual) == ("2001-01-05 23:00", "123.456789")
    assert 50 < float(quantiles[0]) < float(quantiles[1]) < float(quantiles[2]) < 150
    for model in ("mean", "npts"):
        page.select_option("#model", model)
        swatch = page.locator(".ranked .model", has_text=model).locator("i")
        assert page.locator("#fan canvas").evaluate(COUNT_PIXELS, swatch.evaluate(COLOURS)[1]) > 20


def test_a_name_that_is_not_drawn_leaves_the_chart_empty_and_says_why(visit, backtest):
    page = visit(backtest)
    assert "only 3 of the 14 series are drawn" in page.inner_text("main")
    for name, reason in {"s10": "s10 is not drawn", "s2x": "No series in this report"}.items():
        page.fill("#search", name)
        assert reason in page.inner_text("#matches") and page.inner_text("#fan") == ""
        assert not page.locator("#fan canvas").count() and not page.is_visible("#scores")
    page.fill("#search", "")
    assert page.locator("#fan canvas").count() == 1


def test_a_hostile_name_stays_text(visit, backtest):
    page = visit(backtest)
    page.click("td a")
    page.wait_for_selector("#shown:has-text('script')")
    assert page.inner_text("#shown") == page.text_content("td a") == HOSTILE
    page.fill("#search", "<img")
    assert page.text_content("#series") == HOSTILE
    assert page.title() == "Backtest of <img src=x>.csv" and page.locator("img").count() == 0


def test_every_series_can_be_browsed_to_and_has_the_tables_digits(visit, forecast, series):
    page = visit(forecast)
    names = page.locator("#series option").all_text_contents()
    assert sorted(names) == sorted(each["item_id"] for each in series)
    assert names.index("s2") < names.index("s10")
    page.select_option("#series", label=HOSTILE)
    with (forecast / "forecast.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["item_id"] == HOSTILE]
    expected = [[r["timestamp"][:-3], r["0.1"], r["0.5"], r["0.9"], r["mean"]] for r in rows]
    shown = page.locator("#coming tbody tr").all_inner_texts()
    times, *columns = zip(*(line.split("\t") for line in shown), strict=True)
    assert list(times) == [row[0] for row in expected]
    np.testing.assert_allclose(
        np.array(columns, float).T, np.array(expected)[:, 1:].astype(float), 1e-5
    )
    assert len({len(cell.partition(".")[2]) for column in columns for cell in column}) == 1
    assert point_at(page, 1) == [*expected[-1][:4], "–"] and page.locator("img").count() == 0
    assert page.url.endswith(page.get_attribute("h3 a", "href"))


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


def test_the_keyboard_steps_and_zooms(visit, forecast):
    page = visit(forecast)
    whole = hours_shown(page)
    page.mouse.move(0, 0)
    page.fill("#search", "s7")
    times = []
    for key in ("Tab", "ArrowRight", "ArrowLeft", "ArrowLeft", "End"):
        page.keyboard.press(key)
        times.append(readout(page)[0][-5:])
    assert times == ["18:00", "19:00", "18:00", "17:00", "23:00"]
    spans = []
    for key in ("+", "+", "-", "Escape"):
        page.keyboard.press(key)
        spans.append(hours_shown(page))
    assert spans == pytest.approx([whole / 2, whole / 4, whole / 2, whole], abs=2)


def test_a_finger_zooms_and_a_tap_reads(visit, forecast):
    page = visit(forecast, "phone")
    whole, touch = hours_shown(page), page.context.new_cdp_session(page)
    points = list(drag_across(page))
    page.touchscreen.tap(**points[0])
    tapped = readout(page)[0]
    assert hours_shown(page) == whole
    for kind, point in zip(("touchStart", "touchMove", "touchMove"), points, strict=True):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert hours_shown(page) == pytest.approx(whole / 4, abs=2) and point_at(page, 0)[0] == tapped


def test_a_zoom_outlasts_a_change_of_model_until_it_is_reset(visit, backtest):
    page = visit(backtest)
    whole, (start, _, end) = hours_shown(page), drag_across(page)
    assert page.is_disabled("#fan >> text=Reset zoom")
    page.mouse.move(**start)
    page.mouse.down()
    page.mouse.move(**end)
    page.mouse.up()
    page.select_option("#model", "npts")
    assert hours_shown(page) == pytest.approx(whole / 4, abs=2)
    page.click("#fan >> text=Reset zoom")
    assert hours_shown(page) == whole


def test_a_member_says_why_it_has_no_future_and_does_not_stick(visit, forecast):
    page = visit(forecast)
    assert not page.is_visible("#member")
    page.select_option("#model", index=0)
    assert "Only the combined forecast is kept" in page.inner_text("#member")
    page.click("td a >> nth=-1")
    page.wait_for_selector("#member", state="hidden")
    assert page.input_value("#model") == "stacking" and "–" not in point_at(page, 1)[:4]


def test_the_readout_hides_nothing_and_the_weights_are_legible(visit, backtest):
    page = visit(backtest)
    before = pixels(page)
    page.click("#fan .readout >> text=10%")
    assert pixels(page) == before
    pairs = page.locator(".bar div span").evaluate_all(f"all => all.map({COLOURS})")
    channels = np.array(pairs, float) / 255
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    dark, light = np.sort(linear @ [0.2126, 0.7152, 0.0722] + 0.05).T
    assert (light / dark).min() >= 4.5


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler, to look at the PDF")
@pytest.mark.parametrize("report, paper", [("forecast", "A4"), ("backtest", "Letter")])
def test_paper_holds_the_whole_chart_and_every_column(visit, report, paper, request, tmp_path):
    page = visit(request.getfixturevalue(report))
    page.click("summary >> nth=-1")
    colours = page.locator(".bar div span").evaluate_all(f"all => all.slice(0, 3).map({COLOURS})")
    titles = page.locator("h2").all_inner_texts()
    # A mark at the canvas's right edge, which must reach the paper.
    page.locator("#fan canvas").evaluate(
        """canvas => Object.assign(canvas.getContext("2d"), { fillStyle: "#f0f" })
            .fillRect(canvas.width - 9, 0, 9, 99)"""
    )
    page.pdf(path=tmp_path / "a.pdf", format=paper, margin={"left": "1cm", "right": "1cm"})
    subprocess.run(["pdftoppm", "-r", "50", "-png", "a.pdf", "a"], cwd=tmp_path, check=True)
    sheets = np.concatenate([imread(each)[..., :3] * 255 for each in tmp_path.glob("*.png")])
    for colour in ([255, 0, 255], *(fill for _, fill in colours[:1])):
        assert (np.abs(sheets - np.array(colour, float)).max(axis=-1) < 9).sum() > 20
    text = subprocess.check_output(
        ["pdftotext", "-layout", "a.pdf", "-"], cwd=tmp_path, encoding="utf-8"
    )
    assert re.search(r"Verdict .* MASE +Gain .*coverage", text) and re.search(
        r"90% .*0\.9-risk", text
    )
    assert not [sheet for sheet in text.split("\f") if sheet.strip().endswith(tuple(titles))]


def test_a_losing_models_name_stands_by_its_chart_on_paper(visit, backtest):
    page = visit(backtest)
    loser = pd.read_csv(backtest / "scores.csv").sort_values("rank")["model"].iloc[-1]
    page.select_option("#model", loser)
    page.emulate_media(media="print")
    heading = page.inner_text("#explorer h3")
    page.emulate_media(media="null")
    assert heading == f"s2, by {loser}"


def test_the_alarm_comes_with_a_command_that_trains(visit, forecast, later, tmp_path, monkeypatch):
    assert "To train again" not in (forecast / "report.html").read_text("utf-8")
    line = visit(later).inner_text("p:text('To train again') + pre")
    assert "--model" not in line and f"--output {later}" in line
    hide_extras(monkeypatch)
    assert main([*shlex.split(line)[1:], f"--output={tmp_path}"]) == 0
    assert len(pd.read_csv(tmp_path / "forecast.csv")) == 14 * 6


def test_enter_on_a_worst_series_moves_the_focus_to_its_chart(visit, forecast):
    page = visit(forecast)
    link = page.locator("td a").last
    link.press("Enter")
    page.wait_for_selector("#fan:focus")
    assert page.inner_text("#shown") == link.inner_text()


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


LONG = "The Very Long Name Of A Chain Of Shops In The North, Limited, Branch Office "
COVARIATE = "<b>flyer</b>"


def saved_report(folder, rows, steps, *, explain=False, **options):
    rows.to_csv(folder / "export.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        hide_extras(patch)
        auto_forecast(folder / "export.csv", steps, **options).save(folder, explain=explain)
    return folder


@pytest.fixture(scope="module")
def revenue():
    months = pd.date_range("2015-01-01", "2018-12-01", freq="MS")
    keys = [[f"{LONG}store{at}" for at in (5, 54)], ["brand8", "brand80", "brand9"], months]
    rows = pd.MultiIndex.from_product(keys, names=["store", "brand", "month"]).to_frame(index=False)
    return rows.assign(revenue_eur=np.random.default_rng(0).normal(280_000, 9000, len(rows)))


@pytest.fixture(scope="module")
def monthly(browser, revenue, tmp_path_factory):
    options = {"id_column": ["store", "brand"], "quantile_levels": [0.95], "totals_over": 3}
    return saved_report(tmp_path_factory.mktemp("monthly"), revenue, 6, **options)


def test_months_have_names_and_the_column_and_its_levels_are_shown(visit, monthly):
    page = visit(monthly)
    assert page.inner_text("h1") == "Forecast of revenue_eur in export.csv"
    assert page.inner_text("#coming td") == readout(page)[0] == "Jan 2019"
    for table, name in (("#coming", "forecast"), ("#totals", "totals")):
        at = page.locator(f"{table} th").all_inner_texts().index("High (95%)")
        shown = float(page.inner_text(f"{table} td >> nth={at}").replace(",", ""))
        assert np.isclose(
            pd.read_csv(monthly / f"{name}.csv")["0.95"], shown, atol=0.1, rtol=0
        ).any()
        cells = page.locator(f"{table} td:nth-child(n+3)").all_inner_texts()
        assert len({len(cell.partition(".")[2]) for cell in cells}) == 1


def test_a_search_takes_words_offers_a_choice_and_filters_the_totals(visit, monthly):
    page, names = visit(monthly), "#totals tr:visible bdi"
    assert len(set(page.locator(names).all_inner_texts())) == 6
    page.fill("#search", "store54 brand8")
    matches = [f"{LONG}store54/{brand}" for brand in ("brand8", "brand80")]
    assert page.get_by_role("listbox").get_by_role("option").all_inner_texts() == matches
    assert sorted(set(page.locator(names).all_inner_texts())) == matches
    assert page.inner_text("#shown") == matches[0]
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    assert page.inner_text("#shown") == matches[1] and page.is_visible("#fan:focus")
    assert not page.is_visible("#options")


def test_a_total_of_all_series_is_near_the_top_and_fits_a_phone(visit, monthly, revenue, tmp_path):
    options = {"model": monthly / "model", "totals_by": "all"}
    page = visit(saved_report(tmp_path, revenue, None, **options), "phone")
    first = pd.read_csv(tmp_path / "totals.csv").iloc[0]
    answer = page.inner_text("#answer")
    assert "all series together, January to March 2019" in answer
    shown = re.search(r"in 10 of ([\d,]+) to ([\d,]+)", answer).groups()
    assert [float(x.replace(",", "")) for x in shown] == pytest.approx(
        [*first[["0.1", "0.9"]]], abs=1
    )
    assert page.inner_text("#answer + #totals tbody tr").startswith("All series\nJanuary to March")
    assert page.locator("#totals .scrolls").evaluate("e => e.scrollWidth <= e.clientWidth")


def test_quarters_are_called_quarters(visit, tmp_path):
    quarters = pd.date_range("2016-01-01", "2023-10-01", freq="QS")
    rows = pd.DataFrame({"quarter": quarters, "tonnes": 50 + np.arange(32) % 4})
    page = visit(saved_report(tmp_path, rows, 4))
    assert "4 quarters, Q1 to Q4 2024" in page.inner_text("h2") and readout(page)[0] == "Q1 2024"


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


def test_a_download_is_no_notice_of_the_report(visit, series, tmp_path, monkeypatch, caplog):
    hub = pytest.importorskip("huggingface_hub")
    monkeypatch.setattr(hub, "get_hf_file_metadata", lambda *_, **__: None)
    monkeypatch.setattr(hub, "hf_hub_download", lambda *_, **__: tmp_path / "weights")
    monkeypatch.setattr(weights, "_copy_of", lambda *_: None)
    monkeypatch.setattr(
        candidates,
        "usable_members",
        lambda *_: weights._from_hub("a/b", None) and ["seasonal_drift"],
    )
    page = visit(run_forecast(tmp_path, series[:2], "--prediction-length=6"))
    assert "Downloading a/b" in caplog.text and "Downloading" not in page.inner_text("main")


class Flyers(Constant):
    def centre(self, item):
        flyer, price = item["feat_dynamic_real"][:, len(item["target"]) :]
        return 100 + 80 * flyer - 10 * (price - 3)


def test_the_parts_are_drawn_and_anomalies_are_marked(visit, tmp_path):
    days = pd.date_range("2024-01-01", periods=106)
    rows = pd.DataFrame({"day": days, COVARIATE: (days.day % 5 == 0) * 1, "price": 3.0})
    rows["sales"] = 100 + 80 * rows[COVARIATE] + np.random.default_rng(0).normal(0, 2, 106)
    rows.loc[100:, ["sales", "price"]], rows.loc[92, "sales"] = [np.nan, 4], 900
    known = {"known_columns": [COVARIATE, "price"]}
    with pytest.MonkeyPatch.context() as patch:
        hide_extras(patch)
        ensemble = auto_forecast(rows, 6, **known).predictor.ensemble
    members = [Member(each.name, Flyers(0)) for each in ensemble.members]
    result = auto_forecast(rows, model=PTSEPredictor(replace(ensemble, members=members)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "save", lambda *_: None)
        result.save(tmp_path, explain=True)
    page, parts = visit(tmp_path), result.explain()
    flyers, price = parts[COVARIATE].sum(), -parts["price"].sum()
    assert f"+{flyers:.0f} from {COVARIATE} and −{price:.3g} from price" in page.inner_text(
        "#answer"
    )
    page.locator("#parts").press("End")
    time, *values = page.locator("#parts .readout b").all_inner_texts()
    assert time == "2024-04-15" and [*map(float, values)] == pytest.approx(
        [*parts.iloc[-1, 2:]], abs=0.1
    )
    assert COVARIATE in page.inner_text("#parts .readout")
    for swatch in page.locator("#parts .swatch:visible").all():
        assert (
            page.locator("#parts canvas").evaluate(COUNT_PIXELS, swatch.evaluate(COLOURS)[1]) > 200
        )
    assert "outlier at 2024-04-02 (900, expected" in page.inner_text("#anomalies")
    assert page.locator("#fan canvas").evaluate(COUNT_PIXELS, [194, 54, 74]) > 20

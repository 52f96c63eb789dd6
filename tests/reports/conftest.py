"""Reports to look at, and a headless Chromium to drive them in."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from fakes import hide_extras, make_series, shortened, write_wide

from gluonts_ptse.cli import main
from gluonts_ptse.evaluation import scores as evaluation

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


class Report:
    """A Playwright page, with ways to read its chart."""

    def __init__(self, page):
        self._page = page

    def __getattr__(self, name):
        return getattr(self._page, name)

    def readout(self):
        """The time, three quantiles and the actual value."""
        return self.locator("#fan .readout b").all_inner_texts()

    def point_at(self, share):
        plot = self.locator("#fan .u-over")
        plot.hover(position={"x": 1 + share * (plot.bounding_box()["width"] - 2), "y": 20})
        return self.readout()

    def hours_shown(self):
        first, last = (pd.Timestamp(self.point_at(share)[0]) for share in (0, 1))
        return (last - first) // pd.Timedelta("1h") + 1

    def drag_across(self):
        """Yields the points of a drag over the chart's third quarter."""
        box = self.locator("#fan .u-over").bounding_box()
        for share in (0.5, 0.6, 0.75):
            yield {"x": box["x"] + share * box["width"], "y": box["y"] + 50}

    def pixels(self):
        self.evaluate("new Promise(requestAnimationFrame)")
        return self.locator("#fan canvas").evaluate("canvas => canvas.toDataURL()")

    def colours(self, locator):
        """Each element's text colour and background colour, as [red, green, blue]."""
        return locator.evaluate_all(f"all => all.map({COLOURS})")

    def count_pixels(self, figure, colour):
        self.evaluate("new Promise(requestAnimationFrame)")
        return self.locator(f"{figure} canvas").evaluate(COUNT_PIXELS, colour)


@pytest.fixture(scope="session")
def chromium():
    """Its path."""
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright, of the dev extra")
    with api.sync_playwright() as playwright:
        names = (
            "chromium",
            "chromium-browser",
            "google-chrome",
            playwright.chromium.executable_path,
        )
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(
        "needs Chromium: put it on PATH, or run `playwright install chromium`"
    )


@pytest.fixture(scope="module")
def browser(chromium):
    """It closes with each module, because Playwright keeps an event loop running in this thread."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET, timeout=HANG_MS)


@pytest.fixture(scope="session")
def series():
    entries = make_series(14, 120)
    entries[4]["item_id"], entries[9]["item_id"] = HOSTILE, "東京 Café"
    entries[4]["target"][-6:] += 500
    entries[9]["target"][-1] = 123.456789
    return entries


@pytest.fixture(scope="session")
def backtest(chromium, series, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    name = "a&amp;b" if sys.platform == "win32" else "<img src=x>"  # Windows forbids < and >
    data = write_wide(folder / f"{name} data.csv", series)
    flags = ["--prediction-length=6", "--test-windows=2", "--combiners=ptse,mean"]
    flags.append("--members=npts,seasonal_naive,seasonal_drift")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evaluation, "MAX_DRAWN_STEPS", 0)
        patch.setattr(evaluation, "NUM_WORST", 1)
        assert main(["backtest", str(data), *flags, "--series=s2", f"--output={folder}"]) == 0
    return folder


@pytest.fixture(scope="session")
def run_forecast(chromium):
    def run(folder, series, *flags):
        data = write_wide(folder / "data.csv", series)
        with pytest.MonkeyPatch.context() as patch:
            hide_extras(patch)
            assert main(["forecast", str(data), *flags, f"--output={folder}"]) == 0
        return folder

    return run


@pytest.fixture(scope="session")
def forecast(run_forecast, series, tmp_path_factory):
    """Its last value is at 17:00 on 5 January."""
    folder = tmp_path_factory.mktemp("forecast")
    return run_forecast(folder, shortened(series, 6), "--prediction-length=6")


@pytest.fixture(scope="session")
def later(run_forecast, forecast, series, tmp_path_factory):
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
        return Report(page)

    yield open_report
    page, address = opened
    for kind in ("console", "pageerror", "request"):
        page.remove_listener(kind, note)
    assert events == [address]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

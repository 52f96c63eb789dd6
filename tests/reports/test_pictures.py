from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from gluonts.model import QuantileForecast
from matplotlib import font_manager

from gluonts_ptse import read_series
from gluonts_ptse.reports import explorer, fonts, plots
from gluonts_ptse.reports.fans import Fans
from gluonts_ptse.reports.pages.page import Page


def fans_of(names, steps=3, length=9):
    hours = pd.date_range("2024-03-31", periods=length, freq="h", tz="Europe/Berlin", name="time")
    values = np.random.default_rng(0).normal(1e4, 1e3, (length, len(names)))
    series = read_series(pd.DataFrame(values, hours, names))
    fans = Fans(series)
    for position, entry in enumerate(series):
        rows = np.resize(entry["target"], steps) + np.array([[-1], [0], [1]])
        forecast = QuantileForecast(rows, entry["start"] + length, ["0.1", "0.5", "0.9"])
        yield fans.of_forecast(position, "m", forecast, (0.1, 0.5, 0.9))


def draw(path, names):
    plots.draw(path, list(fans_of(names)), "m", (0.1, 0.5, 0.9), {"m": "blue"})


@pytest.fixture
def _bundled_fonts(monkeypatch):
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)


def test_a_fan_has_the_sources_own_clock():
    (fan,) = fans_of(["a"], steps=2, length=3)
    assert [time[-5:] for time in fan.times] == ["00:00", "01:00", "03:00", "04:00", "05:00"]
    assert (
        fan.ahead == 3 and np.isnan(fan.actual[3:]).all() and np.isnan(fan.quantiles["m"][:3]).all()
    )
    np.testing.assert_equal(fan.quantiles["m"][3:, 1], fan.actual[:2])


def test_a_second_font_fills_in_for_the_first(_bundled_fonts):
    assert fonts.families_for("Москва") == ["DejaVu Sans"]
    assert fonts.families_for("aの") == ["DejaVu Sans", "STIXGeneral"]


@pytest.mark.slow
def test_a_name_that_no_font_has_is_numbered_with_a_notice(_bundled_fonts, tmp_path, caplog):
    draw(tmp_path / "a.png", ["north", "東京店"])
    assert "no font" in caplog.text and "series 2 is 東京店" in caplog.text
    draw(tmp_path / "b.png", ["north", "series 2"])
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_an_svg_keeps_any_name_as_text(_bundled_fonts, tmp_path, caplog):
    draw(tmp_path / "a.svg", [name := "<script>$\\frac$ & 北"])
    assert name in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert not caplog.text


def test_fans_are_packed_in_order_until_the_room_runs_out(monkeypatch):
    monkeypatch.setattr(explorer, "MAX_BYTES", 20_000)
    names = [f"s{number:03}" for number in range(200)]
    data, drawn = explorer.pack(fans_of(names, 24, 100), names, "m")
    assert 19_000 - 1_200 < len(explorer.to_json(data)) < 20_200
    assert drawn == list(range(len(drawn))) and data["undrawn"] == names[len(drawn) :]


@pytest.mark.parametrize("values", [[1e9 + 0.25, 1e9 + 0.75], [1.5e-9, 2.5e-9], [123457, 9876543]])
def test_rounding_keeps_what_varies(values):
    assert explorer.rounded(np.array(values), np.array(values)).tolist() == values


def test_a_report_of_ten_thousand_series_stays_under_ten_megabytes():
    (fan,) = fans_of(["a"], 168, 700)
    names = [f"<store {number}>" for number in range(10_000)]
    page = Page(
        **dict.fromkeys(("title", "about", "headline", "chosen"), ""),
        **dict.fromkeys(("answer", "basis", "sections"), ()),
        **dict.fromkeys(("commands", "details"), {}),
        notices=["\ud800" * 5000] * 10_000,
        model="m",
        colours={"m": "blue"},
        interval=(0.1, 0.5, 0.9),
        names=names,
        num_series=len(names),
        fans=(replace(fan, position=position, name=name) for position, name in enumerate(names)),
    ).render()
    assert 8e6 < len(page.encode()) < 10e6 and "of the 10,000 series are drawn" in page
    assert "<store" not in page and "9,970 more notices" in page

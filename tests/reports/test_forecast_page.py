"""The report of a forecast."""

import csv
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fakes import Constant, hide_extras, needs

from gluonts_ptse import PTSEPredictor, auto_forecast
from gluonts_ptse.ensemble import storage
from gluonts_ptse.ensemble.auto import candidates
from gluonts_ptse.members.families.pretrained import weights
from gluonts_ptse.members.member import Member

LONG = "The Very Long Name Of A Chain Of Shops In The North, Limited, Branch Office "
COVARIATE = "<b>flyer</b>"


@pytest.mark.slow
def test_the_runs_notices_are_a_click_away(visit, forecast):
    page = visit(forecast)
    page.click("#answer a")
    assert "Forecasting without the" in page.inner_text("#notices:target")


@pytest.mark.slow
def test_every_series_can_be_browsed_to_and_has_the_tables_digits(visit, forecast, series):
    page, hostile = visit(forecast), series[4]["item_id"]
    names = page.locator("#series option").all_text_contents()
    assert sorted(names) == sorted(each["item_id"] for each in series)
    assert names.index("s2") < names.index("s10")
    page.select_option("#series", label=hostile)
    with (forecast / "forecast.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["item_id"] == hostile]
    expected = [[r["timestamp"][:-3], r["0.1"], r["0.5"], r["0.9"], r["mean"]] for r in rows]
    shown = page.locator("#coming tbody tr").all_inner_texts()
    times, *columns = zip(*(line.split("\t") for line in shown), strict=True)
    assert list(times) == [row[0] for row in expected]
    np.testing.assert_allclose(
        np.array(columns, float).T, np.array(expected)[:, 1:].astype(float), 1e-5
    )
    assert len({len(cell.partition(".")[2]) for column in columns for cell in column}) == 1
    assert page.point_at(1) == [*expected[-1][:4], "–"] and page.locator("img").count() == 0
    assert page.url.endswith(page.get_attribute("h3 a", "href"))


@pytest.mark.slow
def test_the_keyboard_steps_and_zooms(visit, forecast):
    page = visit(forecast)
    whole = page.hours_shown()
    page.mouse.move(0, 0)
    page.fill("#search", "s7")
    times = []
    for key in ("Tab", "ArrowRight", "ArrowLeft", "ArrowLeft", "End"):
        page.keyboard.press(key)
        times.append(page.readout()[0][-5:])
    assert times == ["18:00", "19:00", "18:00", "17:00", "23:00"]
    spans = []
    for key in ("+", "+", "-", "Escape"):
        page.keyboard.press(key)
        spans.append(page.hours_shown())
    assert spans == pytest.approx([whole / 2, whole / 4, whole / 2, whole], abs=2)


@pytest.mark.slow
def test_a_finger_zooms_and_a_tap_reads(visit, forecast):
    page = visit(forecast, "phone")
    whole, touch = page.hours_shown(), page.context.new_cdp_session(page.main_frame)
    points = list(page.drag_across())
    page.touchscreen.tap(**points[0])
    tapped = page.readout()[0]
    assert page.hours_shown() == whole
    for kind, point in zip(("touchStart", "touchMove", "touchMove"), points, strict=True):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert page.hours_shown() == pytest.approx(whole / 4, abs=2) and page.point_at(0)[0] == tapped


def test_a_member_says_why_it_has_no_future_and_does_not_stick(visit, forecast):
    page = visit(forecast)
    assert not page.is_visible("#member")
    page.select_option("#model", index=0)
    assert "Only the combined forecast is kept" in page.inner_text("#member")
    page.click("td a >> nth=-1")
    page.wait_for_selector("#member", state="hidden")
    assert page.input_value("#model") == "stacking" and "–" not in page.point_at(1)[:4]


def test_enter_on_a_worst_series_moves_the_focus_to_its_chart(visit, forecast):
    page = visit(forecast)
    link = page.locator("td a").last
    link.press("Enter")
    page.wait_for_selector("#fan:focus")
    assert page.inner_text("#shown") == link.inner_text()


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
def monthly(chromium, revenue, tmp_path_factory):
    options = {"id_column": ["store", "brand"], "quantile_levels": [0.95], "totals_over": 3}
    return saved_report(tmp_path_factory.mktemp("monthly"), revenue, 6, **options)


@pytest.mark.slow
def test_months_have_names_and_the_column_and_its_levels_are_shown(visit, monthly):
    page = visit(monthly)
    assert page.inner_text("h1") == "Forecast of revenue_eur in export.csv"
    assert page.inner_text("#coming td") == page.readout()[0] == "Jan 2019"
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
    assert "4 quarters, Q1 to Q4 2024" in page.inner_text("h2") and page.readout()[0] == "Q1 2024"


@pytest.mark.slow
@needs("huggingface_hub")
def test_a_download_is_no_notice_of_the_report(
    visit, run_forecast, series, tmp_path, monkeypatch, caplog
):
    import huggingface_hub as hub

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


@pytest.mark.slow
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
        assert page.count_pixels("#parts", page.colours(swatch)[0][1]) > 200
    assert "outlier at 2024-04-02 (900, expected" in page.inner_text("#anomalies")
    assert page.count_pixels("#fan", [194, 54, 74]) > 20

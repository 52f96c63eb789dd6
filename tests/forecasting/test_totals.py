"""Plans in, totals out."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fakes import hide_extras

from gluonts_ptse import PTSEEstimator, PTSEPredictor, auto_forecast, read_series
from gluonts_ptse.cli import main
from gluonts_ptse.data import forecast_frame
from gluonts_ptse.data.output.digits import rounded
from gluonts_ptse.forecasting.totals import Totals
from gluonts_ptse.paths.sampler import Sampler

DAYS = pd.date_range("2024-01-01", periods=145)
READING = {"id_column": ["store", "product"], "static_columns": "region"}
LIFT = {"none": 1, "flyer": 2}


def make_sales():
    random, tables = np.random.default_rng(0), []
    for store, region in [(2, "north"), (12, "north"), (30, "south")]:
        for product, size in [("milk", 200), ("tea", 60)]:
            promotion = random.choice(list(LIFT), len(DAYS), p=[0.7, 0.3])
            units = random.poisson([size * LIFT[each] for each in promotion])
            keys = {"store": store, "product": product, "region": region, "date": DAYS}
            tables.append(pd.DataFrame(keys | {"target": units, "promotion": promotion}))
    table = pd.concat(tables, ignore_index=True)
    return table[table["date"] < DAYS[-5]], table[table["date"] >= DAYS[-5]].drop(columns="target")


SALES, PLAN = make_sales()


@pytest.fixture(autouse=True)
def _plain_install(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hide_extras(monkeypatch)


@pytest.fixture(scope="module")
def result():
    with pytest.MonkeyPatch.context() as patch:
        hide_extras(patch)
        return auto_forecast(SALES, 5, **READING, known_columns="promotion", future=PLAN)


@pytest.mark.slow
def test_totals_are_the_quantiles_of_summed_sample_paths(result):
    paths = np.array([f.samples for f in result.predictor.sample_paths(result.series, 1001)])
    north = paths[:4, :, :4].reshape(4, -1, 2, 2).sum(axis=(0, 3))
    totals = result.totals(by="Region", steps=2, num_samples=1001)
    assert list(totals)[:4] == ["region", "timestamp", "mean", "0.1"]
    assert totals["region"].tolist() == ["north", "north", "south", "south"]
    assert totals["timestamp"].tolist() == [DAYS[-5], DAYS[-3]] * 2
    np.testing.assert_allclose(totals.iloc[:2, 3:].T, np.quantile(north, np.arange(1, 10) / 10, 0))


def test_means_add_up_and_quantiles_do_not(result):
    items, stores, chain = (result.totals(by, 5) for by in (None, "store", []))
    assert list(items) == list(result.table) and items["store"].tolist() == [12, 12, 2, 2, 30, 30]
    assert stores["store"].tolist() == [2, 12, 30] and list(chain)[0] == "timestamp"
    by_store = result.table.groupby("store")["mean"].sum()
    np.testing.assert_allclose(stores["mean"], by_store, rtol=1e-13)
    assert items["mean"].sum() == pytest.approx(chain["mean"].item(), rel=1e-13)
    assert chain["0.9"].sum() < stores["0.9"].sum() < items["0.9"].sum() < result.table["0.9"].sum()


def test_editing_the_table_changes_no_total(result):
    edited = replace(result)
    edited.table.sort_values("mean", inplace=True)
    pd.testing.assert_frame_equal(edited.totals("store", 2), result.totals("store", 2))


def test_the_sums_of_parts_add_up_to_the_whole(result):
    totals, parts = Totals(("product",), 2), {}
    for positions in ([5, 0], [3, 1, 2, 4]):
        series, forecasts = (
            result.series.take(positions),
            [result.forecasts[at] for at in positions],
        )
        table = rounded(forecast_frame(series, forecasts))
        sampler = Sampler(result.predictor.ensemble, 1000)
        for key, own in totals.sums(series, forecasts, table, sampler):
            parts.setdefault(key, []).append(pickle.loads(pickle.dumps(own)))
    sums = [(key, one + other) for key, (one, other) in parts.items()]
    joined = totals.frame(sums, result.predictor.ensemble.horizon, result.table)
    pd.testing.assert_frame_equal(joined, result.totals("product", 2))


@pytest.mark.parametrize(
    ("by", "steps", "message"),
    [("shop", 1, "Choose from 'store', 'product', 'region'"), ([], 6, "from 1 to the 5")],
)
def test_impossible_totals_are_refused(result, by, steps, message):
    with pytest.raises(ValueError, match=message):
        result.totals(by, steps)


def test_a_group_has_totals_for_the_dates_that_its_series_share(result, caplog):
    late = SALES[(SALES["store"] != 2) | (SALES["product"] != "tea") | (SALES["date"] < DAYS[-7])]
    ragged = auto_forecast(late, model=result.predictor, future=pd.concat([SALES, PLAN]))
    totals = ragged.totals("store").query("store == 2")
    assert totals["timestamp"].tolist() == DAYS[-5:-2].tolist()
    means = ragged.table.query("store == 2").groupby("timestamp")["mean"].sum()
    np.testing.assert_allclose(totals["mean"], means[DAYS[-5:-2]])
    assert "'2' end on different dates" in caplog.text and "--as-of" in caplog.text
    with pytest.raises(ValueError, match="--as-of"):
        ragged.totals([], 4)


def test_a_second_plan_is_a_what_if(result, caplog):
    plans = (pd.DataFrame({"date": DAYS[-5:], "promotion": word}) for word in LIFT)
    plain, promoted = (auto_forecast(SALES, model=result.predictor, future=each) for each in plans)
    assert promoted.table["0.5"].sum() / plain.table["0.5"].sum() == pytest.approx(2, rel=0.15)
    assert "No member" not in caplog.text


def test_a_plan_that_no_member_reads_gets_a_notice(caplog):
    series = read_series(SALES, **READING, known_columns="promotion")
    model = PTSEEstimator("D", 5, members="seasonal_naive", combiner="mean").train(series)
    auto_forecast(SALES, model=model, future=PLAN)
    assert "No member that has weight reads 'promotion=flyer'" in caplog.text


@pytest.mark.slow
def test_so_does_a_change_in_a_covariate_that_never_moved(caplog):
    reading = READING | {"known_columns": ["promotion", "price"], "pretrained": None}
    result = auto_forecast(SALES.assign(price=2.99), 5, future=PLAN.assign(price=2.99), **reading)
    assert "has weight" not in caplog.text and "typo" not in caplog.text
    auto_forecast(SALES.assign(price=2.99), model=result.predictor, future=PLAN.assign(price=2.69))
    assert "No member that has weight reads 'price', so" in caplog.text


def test_a_product_with_no_plan_is_left_out_by_name(result, caplog):
    plan = PLAN[PLAN["product"] == "milk"]
    table = auto_forecast(SALES, model=result.predictor, future=plan).table
    assert set(table["product"]) == {"milk"} and "'12/tea', '2/tea', '30/tea'" in caplog.text
    result.predictor.serialize("model")
    SALES.to_csv("sales.csv", index=False)
    plan.to_csv("plan.csv", index=False)
    command = ["predict", "model", "sales.csv", "--future", "plan.csv", "--output"]
    assert main([*command, "plan.csv"]) == 1 and main([*command, "out.xlsx"]) == 0
    pd.testing.assert_frame_equal(
        pd.read_excel("out.xlsx"), table, check_dtype=False, check_exact=False
    )


@pytest.mark.slow
def test_a_model_remembers_its_totals(result):
    result.predictor.serialize("model")
    SALES.to_csv("sales.csv", index=False)
    PLAN.to_csv("plan.csv", index=False)
    command = ["forecast", "sales.csv", "--future", "plan.csv", "--output", "out", "--model"]
    assert main([*command, "model", "--totals-by", "store,region", "--totals-over", "2"]) == 0
    Path("out/totals.csv").unlink()
    assert main([*command, "out/model"]) == 0
    written = pd.read_csv("out/totals.csv", parse_dates=["timestamp"])
    expected = rounded(result.totals(["store", "region"], 2))
    written = written.sort_values(["store", "timestamp"], ignore_index=True)
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)
    assert main([*command, "out/model", "--totals-by", "none", "--totals-over", "1"]) == 0
    assert not Path("out/totals.csv").exists()
    assert PTSEPredictor.deserialize("out/model").ensemble.totals is None

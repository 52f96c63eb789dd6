import logging

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from gluonts_ptse import PTSEPredictor, auto_forecast, read_series
from gluonts_ptse.cli import main
from gluonts_ptse.distributed import table
from gluonts_ptse.forecasting import partition

IDS = {"id_column": ["store", "product"]}
FLAGS = ["--prediction-length", "4", "--id-column", "store,product", "--pretrained", "none"]


def assert_same(one, other):
    assert_frame_equal(one, other, check_exact=True)


@pytest.mark.slow
def test_forecasts_totals_and_notices_are_those_of_one_process(sales, alone, by_date):
    result = auto_forecast(by_date(sales), model=alone.predictor, totals_by="store", draw="3/café")
    assert len(result.series) < 12 and len(result.made.parts["forecast"]) > 2
    assert_same(result.table, alone.table)
    for wanted in ({"by": "product", "steps": 2}, {"steps": 4}):
        assert_frame_equal(result.totals(**wanted), alone.totals(**wanted), rtol=1e-5)
    assert result.summary[:3] == [
        line.replace("The frame", str(result.source)) for line in alone.summary[:3]
    ]
    stopped = [notice for notice in result.notices if "before the data's end" in notice]
    assert len(stopped) == 1 and stopped[0].startswith("1 series ('1/p0')")
    assert [entry["item_id"] for entry in result.series][result.named[0]] == "3/café"


@pytest.mark.slow
def test_the_sample_and_the_model_do_not_depend_on_the_partitioning(sales, by_date, tmp_path):
    sales.sample(frac=1, random_state=0).to_parquet(tmp_path / "hive", partition_cols=["store"])
    one, other = (
        auto_forecast(folder, 4, pretrained=None, **IDS)
        for folder in (by_date(sales), tmp_path / "hive")
    )
    assert len(one.predictor.weights.index.unique("item_id")) == 8
    assert_same(one.predictor.weights, other.predictor.weights)
    assert_same(one.table.drop(columns="store"), other.table.drop(columns="store"))


@pytest.mark.slow
def test_a_table_that_fits_in_the_sample_gives_the_same_model(sales, alone, by_date, monkeypatch):
    monkeypatch.setattr(table, "SAMPLE_ROWS", len(sales))
    result = auto_forecast(f"file://{by_date(sales)}", 4, pretrained=None, **IDS)
    assert not result.data.is_whole and result.predictor.schema == alone.predictor.schema
    assert_same(result.predictor.weights, alone.predictor.weights)
    assert_same(result.table, alone.table)


@pytest.mark.slow
def test_buckets_agree_on_zeros_categories_and_the_plan(sales, by_date):
    # Only one series has a row in the last week.
    orders = sales[(sales["date"] < sales["date"].max()) | (sales.index == len(sales) - 1)]
    orders = orders.assign(kind=orders["product"] + orders["store"].astype(str), price=1.0)
    reading = IDS | {"absent": "zero", "static_columns": "kind", "known_columns": "price"}
    plan = orders[orders["date"].between("2024-02-01", "2024-02-29")][["store", "product", "date"]]
    plan = plan.assign(date=plan["date"] + pd.Timedelta(weeks=36), price=plan["store"] / 2)
    folder = by_date(orders)
    for future in (plan, plan.drop(columns="product").drop_duplicates()):
        result = auto_forecast(folder, 4, pretrained=None, future=future, **reading)
        whole = {entry["item_id"]: entry for entry in read_series(orders, future=future, **reading)}
        assert len(result.predictor.schema["categories"]["kind"]) == 24
        for entry in result.series:
            np.testing.assert_equal(entry, whole[entry["item_id"]])
        assert_same(
            result.table, auto_forecast(orders, model=result.predictor, future=future).table
        )
        assert not [notice for notice in result.notices if "has no series" in notice]


@pytest.mark.slow
def test_a_killed_run_goes_on_unless_the_input_has_changed(sales, by_date, tmp_path, monkeypatch):
    output, real, done = tmp_path / "out", partition.Partition.store, []
    command = ["forecast", str(by_date(sales)), *FLAGS, "--output", str(output)]

    def killed_at_the_third(bucket, *table):
        done.append(bucket.number)
        if len(done) % 10 == 3:
            raise KeyboardInterrupt
        return real(bucket, *table)

    monkeypatch.setattr(partition.Partition, "store", killed_at_the_third)
    assert main(command) == 130
    assert [path.name for path in output.iterdir()] == [".ptse-work"]
    assert main(command) == 0
    assert done == [0, 1, 2, 2, 3]
    assert not (output / ".ptse-work").exists()
    assert "random sample of 8 series" in (output / "report.html").read_text("utf-8")
    first = pd.read_csv(output / "forecast.csv")
    assert first["item_id"].value_counts().tolist() == [4] * 24

    done.clear()
    assert main([*command, "--model", str(output / "model")]) == 130
    by_date(sales.assign(units=2 * sales["units"]))
    assert main([*command, "--model", str(output / "model")]) == 0
    assert done == [0, 1, 2, 0, 1, 2, 3]
    second = pd.read_csv(output / "forecast.csv")
    assert second["mean"].sum() == pytest.approx(2 * first["mean"].sum(), rel=0.05)
    assert_same(pd.read_csv(output / "history" / "2024-10-06.csv"), first)


def test_another_model_starts_afresh(sales, alone, by_date, tmp_path):
    folder, series = by_date(sales), read_series(sales, **IDS)
    other = PTSEPredictor.fit(series, "W", 4, members="seasonal_naive", combiner="mean")
    auto_forecast(folder, model=alone.predictor, work_folder=tmp_path)
    result = auto_forecast(folder, model=other, work_folder=tmp_path)
    assert_same(result.table, auto_forecast(sales, model=other).table)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="units"), r"2024-09.parquet has no column 'units'"),
        (lambda rows: rows.astype({"date": str}), r"2024-09.parquet disagrees .* type"),
        (
            lambda rows: rows.iloc[[0, 1, 1]],
            r"2024-09.parquet, row 3.*09.parquet, row 2\) is a rep",
        ),
        (None, r"2024-09.parquet can't be read as Parquet"),
    ],
)
def test_a_bad_partition_is_named(sales, alone, by_date, spoil, message):
    bad = (folder := by_date(sales)) / "2024-09.parquet"
    spoil(pd.read_parquet(bad)).to_parquet(bad) if spoil else bad.write_bytes(bad.read_bytes()[:99])
    with pytest.raises(ValueError, match=message):
        auto_forecast(f"file://{folder}", model=alone.predictor)


@pytest.mark.slow
def test_from_a_url_to_a_url_and_on_with_the_model_there(sales, tmp_path, caplog):
    store = pytest.importorskip("fsspec").filesystem("memory")
    store.pipe("/shop/sales/all", sales.to_parquet(row_group_size=100))
    first = ["forecast", "memory://shop/sales", *FLAGS, "--output", "memory://shop/out"]
    with caplog.at_level(logging.WARNING):
        assert main([*first, "--totals-over", "2"]) == 0
        assert main([*first[:-2], "--model", "memory://shop/out/model"]) == 0
    names = {name.split("/")[3] for name in store.find("/shop/out")}
    assert names == {
        "forecast.parquet",
        "totals.parquet",
        "anomalies.csv",
        "history",
        "model",
        "report.html",
        "history.json",
    }
    assert len(store.glob("/shop/out/forecast.parquet/part-*")) == 4
    command = ["predict", "memory://shop/out/model", "memory://shop/sales", "--output"]
    assert main([*command, str(tmp_path / "a.csv"), "--plot", str(tmp_path / "a.png")]) == 0
    for name in ("forecast.parquet", "history/2024-10-06.parquet"):
        saved = pd.read_parquet(f"/shop/out/{name}", filesystem=store)
        np.testing.assert_allclose(saved["0.9"], pd.read_csv(tmp_path / "a.csv")["0.9"], rtol=1e-12)
    assert len(pd.read_parquet("/shop/out/totals.parquet", filesystem=store)) == 24 * 2
    store.rm("/shop", recursive=True)


def test_a_small_result_is_not_saved_in_a_folder_named_like_a_url(alone, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="Save to a folder"):
        alone.save("memory://shop/out")
    assert not list(tmp_path.iterdir())


def test_a_password_in_a_url_is_refused_and_not_repeated(tmp_path, capsys):
    assert main(["forecast", "memory://me:hush@shop", *FLAGS, "--output", str(tmp_path)]) == 1
    assert "environment" in (said := capsys.readouterr().err) and "hush" not in said

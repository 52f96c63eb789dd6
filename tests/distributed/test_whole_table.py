"""What is checked or said of a table is the same, however it is partitioned."""

import os

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from gluonts_ptse import auto_forecast, read_series
from gluonts_ptse.distributed.source import ParquetSource
from gluonts_ptse.runtime.locations import Location

IDS = {"id_column": ["store", "product"]}
WEEKS = pd.date_range("2024-10-13", periods=4, freq="W")


@pytest.fixture(scope="module")
def priced(sales):
    table = sales.assign(price=np.random.default_rng(0).uniform(2, 3, len(sales)))
    keys = pd.MultiIndex.from_product(
        [[1, 2, 3], table["product"].unique(), WEEKS], names=["store", "product", "date"]
    )
    plan = keys.to_frame(False).assign(price=2.5)
    return table, plan, auto_forecast(table, 4, known_columns="price", future=plan, **IDS).predictor


def by_store(plan):
    return plan.drop(columns="product").drop_duplicates()


def with_store_9(plan):
    return pd.concat([plan, plan[plan["store"] == 1].assign(store=9)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        *(lambda plan, s=store: by_store(plan).query("store != @s") for store in (1, 2, 3)),
        lambda plan: with_store_9(by_store(plan)),
        with_store_9,
        lambda plan: plan.query("store == 2 and product == 'p3'"),
        lambda plan: plan.query("store == 3 and product == 'p5'"),
    ],
)
def test_a_plan_for_some_series_gives_the_same_forecasts_and_notices(priced, by_date, change):
    table, plan, model = priced
    whole, parts = (
        auto_forecast(data, model=model, future=change(plan)) for data in (table, by_date(table))
    )
    assert_frame_equal(parts.table, whole.table)
    assert whole.notices and sorted(parts.notices) == sorted(whole.notices)


@pytest.mark.parametrize(
    "change, cause",
    [
        (lambda plan: plan.assign(store=plan["store"] + 10), "Spell them alike"),
        (lambda plan: by_store(plan).assign(store=9).drop_duplicates(), "Spell them alike"),
        (lambda plan: plan[plan["date"] > WEEKS[0]], "nothing for 2024-10-13"),
        (lambda plan: plan[plan["date"] < WEEKS[3]], "reaching 3 steps"),
    ],
)
def test_a_plan_for_no_series_is_refused_alike(priced, by_date, change, cause):
    table, plan, model = priced
    for data in (table[table["product"] != "p0"], by_date(table[table["product"] != "p0"])):
        with pytest.raises(ValueError, match=cause):
            auto_forecast(data, model=model, future=change(plan))


@pytest.mark.slow
def test_the_headline_and_the_notices_cover_every_series(sales, alone, by_date):
    table = sales[(sales["store"] == 3) & (sales["product"] == "p1") | (sales["date"] < "2024-10")]
    table = table.assign(units=table["units"].mask(table["date"] == "2024-06-02", 1e5))
    whole, parts = (
        auto_forecast(data, model=alone.predictor, totals_by="store")
        for data in (table, by_date(table))
    )
    assert parts.summary[:3] == whole.summary[:3] and "23 for earlier dates" in parts.summary[1]
    assert sorted(parts.notices) == sorted(whole.notices) and "24 series (" in str(parts.notices)


@pytest.mark.skipif(os.name == "nt", reason="Symbolic links need a privilege on Windows.")
def test_both_readers_list_the_same_files_through_links(sales, tmp_path):
    folder, names = (
        tmp_path / "sales",
        ["z.parquet", "a-b/1.parquet", "a/1.parquet", "disk/1.parquet"],
    )
    for number, name in enumerate(names):
        path = (tmp_path if "disk" in name else folder) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        sales[:5].assign(units=number).to_parquet(path)
    for link, target in {"b": tmp_path / "disk", "0": folder / "a", "a/up": folder}.items():
        (folder / link).symlink_to(target)
    files = [each.file.address for each in ParquetSource.of(Location(str(folder))).row_groups]
    order = ["z.parquet", "a/1.parquet", "a-b/1.parquet", "b/1.parquet"]
    assert files == [str(folder / name) for name in order]
    for how, value in (("first", 0), ("last", 3), ("sum", 6)):
        (entry,) = read_series(folder, duplicates=how, **IDS)
        assert set(entry["target"]) == {value}
    (folder / "c").symlink_to(tmp_path / "unmounted")
    for read in (read_series, lambda path: ParquetSource.of(Location(str(path)))):
        with pytest.raises(FileNotFoundError, match="c is a broken link"):
            read(folder)

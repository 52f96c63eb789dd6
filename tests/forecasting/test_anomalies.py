"""`result.anomalies`, against the values that were planted."""

import numpy as np
import pandas as pd
import pytest
from fakes import hide_extras
from pandas.testing import assert_frame_equal

from gluonts_ptse import auto_forecast
from gluonts_ptse.distributed import table

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _plain_install(monkeypatch):
    hide_extras(monkeypatch)


def long_table(values, times):
    names = np.repeat([f"s{at}" for at in range(len(values))], len(times))
    stamps = times.take(np.tile(np.arange(len(times)), len(values)))
    return pd.DataFrame({"item_id": names, "timestamp": stamps, "target": values.ravel()})


def shops(count, length=120):
    return 100 * np.random.default_rng(0).lognormal(0, 0.03, (count, length))


DAYS = pd.date_range("2024-03-01", periods=120)


def test_each_kind_has_its_row_and_the_file_has_the_same(tmp_path):
    values = shops(4)
    values[0, 50], values[1, -1], values[2, -10:] = 1000, 2, 3 * values[2, -10:]
    result = auto_forecast(long_table(values, DAYS).replace("s0", "=1+1"), 7)
    found = result.anomalies
    assert list(found) == ["item_id", "timestamp", "value", "expected", "kind"]
    assert found.drop(columns="expected").to_numpy().tolist() == [
        ["=1+1", DAYS[50], 1000, "outlier"],
        ["s1", DAYS[-1], 2, "incomplete"],
        ["s2", DAYS[-10], values[2, -10], "level_shift"],
    ]
    assert found["expected"].tolist() == pytest.approx([100] * 3, rel=0.1)
    (notice,) = (each for each in result.notices if "with outliers" in each)
    assert notice.index("'s1'") < notice.index("'=1+1'") and "anomalies.csv" in notice
    result.save(tmp_path)
    written = pd.read_csv(tmp_path / "anomalies.csv", parse_dates=["timestamp"])
    assert_frame_equal(written, found.replace("=1+1", "'=1+1"))
    unscreened = auto_forecast(result.series, model=result.predictor, screen=False).anomalies
    assert unscreened.empty and unscreened.dtypes.equals(found.dtypes)


@pytest.mark.parametrize("start", ["2024-03-15", "2024-10-10"])
def test_rows_have_the_users_times_on_both_sides_of_a_change_of_the_clocks(start):
    hours = pd.date_range(start, periods=700, freq="h", tz="Europe/Berlin")
    values = shops(1, 700) * (1 + 0.4 * np.sin(hours.hour.to_numpy() * np.pi / 12))
    planted = [100, 680, 681, 682]
    values[0, planted] = 9000, 0, 0, 0
    result = auto_forecast(long_table(values, hours), 6)
    assert result.anomalies["timestamp"].tolist() == hours[planted].tolist()
    assert result.anomalies["value"].tolist() == [9000, 0, 0, 0]


def test_negative_prices_amid_others_are_real():
    hours, random = pd.date_range("2024-05-01", periods=700, freq="h"), np.random.default_rng(0)
    sun = (
        np.sin((hours.hour.to_numpy() - 6) * np.pi / 12).clip(0)
        * random.random(30).repeat(24)[:700]
    )
    prices = 60 - 90 * sun + random.normal(0, 5, (1, 700))
    assert (prices < 0).sum() > 20 and auto_forecast(long_table(prices, hours), 6).anomalies.empty


def test_a_later_run_reports_only_what_is_new_in_memory_and_in_buckets(tmp_path, monkeypatch):
    values = shops(8)
    values[:, 40], values[3, 115] = 1000, 2000
    first = auto_forecast(long_table(values[:, :110], DAYS[:110]), 7)
    assert any(each.startswith("8 series") for each in first.notices)
    later = auto_forecast(rows := long_table(values, DAYS), model=first.predictor)
    new = ["1 series ('s3' has 2000 at 2024-06-24)"]
    assert [x.split(":")[0] for x in later.notices if "outliers" in x] == new
    assert len(later.anomalies) == 9

    for name, size in {"BUCKET_CELLS": 1000, "SPILL_CELLS": 2000, "SAMPLE_ROWS": 300}.items():
        monkeypatch.setattr(table, name, size)
    rows[rows["timestamp"] < DAYS[110]].to_parquet(tmp_path / "a.parquet")
    model = auto_forecast(tmp_path, 7).predictor
    rows.to_parquet(tmp_path / "a.parquet")
    in_buckets = auto_forecast(tmp_path, model=model)
    assert len(in_buckets.series) < 8
    assert [x.split(":")[0] for x in in_buckets.notices if "outliers" in x] == new
    assert_frame_equal(in_buckets.anomalies, later.anomalies)

    values[5, 60] = 3000  # a revision, which no run has told of
    revised = auto_forecast(long_table(values, DAYS), model=first.predictor)
    assert "3000 at 2024-04-30" in " ".join(revised.notices)

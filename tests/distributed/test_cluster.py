import pandas as pd
import pytest
from fakes import Last, Witness
from joblib import parallel_config
from pandas.testing import assert_frame_equal

from gluonts_ptse import PTSEPredictor, auto_forecast, read_series
from gluonts_ptse.cli import main
from gluonts_ptse.distributed import partitioned

pytestmark = pytest.mark.slow

frames = pytest.importorskip("dask.dataframe")


def in_order(table):
    table = table.astype({"item_id": object, "product": object, "timestamp": "M8[ns]"})
    return table.sort_values(["item_id", "timestamp"], ignore_index=True)


def test_a_dask_frame_gives_a_dask_frame(client, sales, alone, tmp_path):
    result = auto_forecast(frames.from_pandas(sales, npartitions=3), model=alone.predictor)
    assert isinstance(result.table, frames.DataFrame) and result.data.scheduler
    assert result.table.dtypes["timestamp"] == "M8[ns]"
    assert_frame_equal(in_order(result.table.compute()), alone.table, check_exact=True)
    result.save(tmp_path)
    assert_frame_equal(in_order(pd.read_parquet(tmp_path / "forecast.parquet")), alone.table)


def test_the_commands_write_a_folder_of_parts(client, sales, alone, by_date, tmp_path):
    data, there = str(by_date(sales)), ["--scheduler", client.scheduler.address]
    alone.predictor.serialize(model := str(tmp_path / "model"))
    flags = ["--model", model, "--totals-by", "store", "--output", str(tmp_path / "out")]
    assert main(["forecast", data, *flags, *there]) == 0
    table = in_order(pd.read_parquet(tmp_path / "out" / "forecast.parquet"))
    assert_frame_equal(table, alone.table, check_exact=True)
    totals = pd.read_csv(tmp_path / "out" / "totals.csv")
    assert totals["0.9"].tolist() == pytest.approx(alone.totals("store")["0.9"].tolist())
    assert main(["predict", model, data, "--output", str(tmp_path / "a.parquet"), *there]) == 0
    assert (tmp_path / "a.parquet" / "_SUCCESS").exists()
    assert_frame_equal(in_order(pd.read_parquet(tmp_path / "a.parquet")), alone.table)


@pytest.mark.parametrize("fault", ["version", "weights"])
def test_a_worker_that_differs_stops_the_run_at_once(
    client, sales, alone, by_date, tmp_path, monkeypatch, fault
):
    if fault == "version":
        monkeypatch.setattr("gluonts_ptse.__version__", "99")
    else:
        monkeypatch.setattr(partitioned, "model_facts", lambda _: {"the weights w at": "99"})
    with parallel_config(backend="dask"), pytest.raises(RuntimeError, match=r"worker tcp.*not 99"):
        auto_forecast(by_date(sales), model=alone.predictor, work_folder=tmp_path / "work")
    assert not list(tmp_path.glob("work/*/*"))


def test_a_dead_worker_costs_only_its_bucket(client, sales, by_date, tmp_path, monkeypatch):
    series = read_series(sales, id_column=["store", "product"])
    plain, fatal = (
        PTSEPredictor.fit(series, "W", 6, members={"w": member}, combiner="mean", num_windows=1)
        for member in (Last(0), Witness(str(tmp_path)))
    )
    fatal.members["w"].fatal_call = fatal.members["w"].calls + 2
    monkeypatch.setattr(partitioned, "_identity", id)  # the witness can't be saved
    with parallel_config(backend="dask"):
        table = auto_forecast(by_date(sales), model=fatal).table.compute()
    assert (tmp_path / "killed").exists()
    assert_frame_equal(in_order(table), auto_forecast(sales, model=plain).table)

"""Write a table with Spark, DuckDB and Polars, forecast it, and read the forecast with each.

    pip install ".[urls]" duckdb polars pyspark   # Spark also needs Java 17 or later
    python benchmarks/engines.py [spark] [duckdb] [polars]

Each engine partitions the same sales by store, and stamps them with Tokyo's midnights as instants.
Every series repeats one week, so the right forecast is known. A difference is an AssertionError.
"""

import sys
import tempfile
from functools import cache
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd

from gluonts_ptse import PTSEPredictor, auto_forecast, read_series

ZONE, STORES, DAYS, STEPS = "Asia/Tokyo", 3, 70, 7
FIRST = int(pd.Timestamp("2024-03-01", tz=ZONE).timestamp())
# SQL that all three understand, over rows that are numbered in the column id.
COLUMNS = (
    f"id % {STORES} AS store",
    f"{FIRST} + 86400 * CAST(FLOOR(id / {STORES}) AS BIGINT) AS seconds",
    f"CAST(10 * (id % {STORES}) + FLOOR(id / {STORES}) % 7 AS DECIMAL(10, 2)) AS units",
)


def expected():
    """The forecast's rows, as (name, seconds since 1970, median)."""
    days = range(DAYS, DAYS + STEPS)
    return [(str(s), FIRST + 86400 * d, 10 * s + d % 7) for s in range(STORES) for d in days]


@cache
def spark():
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    for key in ("spark.driver.host", "spark.driver.bindAddress"):
        builder = builder.config(key, "127.0.0.1")
    return builder.config("spark.sql.session.timeZone", ZONE).getOrCreate()


def write_spark(folder):
    rows = spark().range(STORES * DAYS).selectExpr(*COLUMNS)
    rows = rows.selectExpr("store", "timestamp_seconds(seconds) AS date", "units")
    rows.write.partitionBy("store").parquet(str(folder))  # as INT96


def read_spark(folder):
    rows = spark().read.parquet(str(folder))
    return rows.selectExpr("item_id", "unix_seconds(timestamp)", "`0.5`").collect()


def write_duckdb(folder):
    import duckdb

    rows = f"SELECT {', '.join(COLUMNS)} FROM range({STORES * DAYS}) AS numbered(id)"
    rows = f"SELECT store, to_timestamp(seconds) AS date, units FROM ({rows})"
    duckdb.sql(f"COPY ({rows}) TO '{folder}' (FORMAT parquet, PARTITION_BY (store))")


def read_duckdb(folder):
    import duckdb

    query = 'SELECT item_id, epoch(timestamp), "0.5" FROM read_parquet(?)'
    return duckdb.execute(query, [f"{folder}/*.parquet"]).fetchall()


def write_polars(folder):
    import polars as pl

    numbered = pl.DataFrame({"id": np.arange(STORES * DAYS, dtype=float)})
    rows = numbered.sql(f"SELECT {', '.join(COLUMNS)} FROM self")
    date = pl.from_epoch("seconds").dt.replace_time_zone("UTC")
    rows = rows.select(pl.col("store").cast(pl.Int64), date.alias("date"), "units")
    rows.write_parquet(folder, partition_by="store")


def read_polars(folder):
    import polars as pl

    rows = pl.read_parquet(folder)
    return rows.select("item_id", pl.col("timestamp").dt.epoch("s"), "0.5").rows()


def read_pandas(folder):
    rows = pd.read_parquet(folder)
    return zip(
        rows["item_id"], rows["timestamp"].map(pd.Timestamp.timestamp), rows["0.5"], strict=True
    )


WRITERS = {"spark": write_spark, "duckdb": write_duckdb, "polars": write_polars}
READERS = {"spark": read_spark, "duckdb": read_duckdb, "polars": read_polars, "pandas": read_pandas}


def round_trip(writer, readers, folder):
    """The rows that each reader finds in the forecast of the writer's table."""
    WRITERS[writer](table := folder / writer)
    series = read_series(table, id_column="store", timezone=ZONE)
    model = PTSEPredictor.fit(series, "D", STEPS, members="seasonal_naive", combiner="mean")
    result = auto_forecast(table.as_uri(), model=model)  # a URL is read in partitions
    result.save(store := f"memory://engines/{writer}")  # and an output at one is written in parts
    parts = folder / f"{writer}-out" / "forecast.parquet"
    fsspec.filesystem("memory").get(f"{store}/forecast.parquet", str(parts), recursive=True)
    fsspec.filesystem("memory").rm(store, recursive=True)
    return {
        reader: sorted((name, int(time), round(x)) for name, time, x in READERS[reader](parts))
        for reader in readers
    }


if __name__ == "__main__":
    engines = sys.argv[1:] or list(WRITERS)
    with tempfile.TemporaryDirectory() as scratch:
        for engine in engines:
            for reader, rows in round_trip(engine, [*engines, "pandas"], Path(scratch)).items():
                assert rows == expected(), (engine, reader, rows)
                print(f"Written by {engine}, read by {reader}: all {len(rows)} rows are right.")

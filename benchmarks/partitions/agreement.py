"""How forecasts of a partitioned table compare with one process's. Needs the auto extra.

The same rows are partitioned by series, by date, and shuffled into a folder for each store. With no
pretrained member, each must give one process's model and forecasts. Chronos-2 draws on a series'
batch, so its forecasts must only agree with each other, and have about the same WQL. It is the
only member here, which shows the whole difference.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import pandas as pd
from pandas.testing import assert_frame_equal
from sales import WEEKS, sales

from gluonts_ptse import PTSEPredictor, auto_forecast, read_series, score_forecasts

READING = {"id_column": ["store", "product"], "target_column": "units"}
STEPS = 8


def partitioned(table: pd.DataFrame, folder: Path) -> list[str]:
    """As URLs, which are streamed however small the table is."""
    for name, keys in {"series": table["store"] % 3, "date": table["date"].dt.quarter}.items():
        (folder / name).mkdir()
        for key, rows in table.groupby(keys):
            rows.to_parquet(folder / name / f"{key}.parquet")
    table.sample(frac=1, random_state=0).to_parquet(folder / "store", partition_cols=["store"])
    return [f"file://{folder}/{name}" for name in ("series", "date", "store")]


def assert_same(one: pd.DataFrame, other: pd.DataFrame) -> None:
    """A store that is read from a folder's name is text, so the column is left out."""
    one, other = (each.drop(columns="store", errors="ignore") for each in (one, other))
    assert_frame_equal(one, other, check_exact=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--series", type=int, default=1000)
    count = parser.parse_args().series
    logging.disable(logging.WARNING)
    whole = next(sales(count, count)).to_pandas()
    past = whole[whole["date"] < WEEKS[-STEPS]]
    with tempfile.TemporaryDirectory() as folder:
        urls = partitioned(past, Path(folder))
        alone, trained = (
            auto_forecast(each, STEPS, pretrained=None, **READING) for each in (past, urls[-1])
        )
        assert_same(trained.predictor.weights, alone.predictor.weights)
        for result in (trained, *(auto_forecast(url, model=alone.predictor) for url in urls[:-1])):
            assert_same(result.table, alone.table)
        print("With no pretrained member, the model and the forecasts equal one process's.")

        model = PTSEPredictor.fit(
            list(read_series(past, **READING))[:8],  # there is nothing to learn
            "W",
            STEPS,
            members="chronos",
            combiner="mean",
            num_windows=1,
        )
        first, second = (auto_forecast(url, model=model, **READING).table for url in urls[1:])
    assert_same(first, second)
    loss, own = (
        score_forecasts(table, whole, **READING).attrs["overall"]["risk"]
        for table in (first, auto_forecast(past, model=model, **READING).table)
    )
    print(f"Chronos-2's forecasts repeat. Their WQL is {loss / own:.4f} of one process's.")


if __name__ == "__main__":
    main()

"""Made-up weekly sales of two years, as a folder of Parquet files."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

WEEKS = pd.date_range("2023-01-01", periods=104, freq="W").to_numpy("M8[us]")
STORES = 100
FLAGS = ["--prediction-length", "8", "--id-column", "store,product", "--target-column", "units"]


def sales(count: int, per_file: int) -> Iterator[pa.Table]:
    """Tables of `per_file` whole series each."""
    for first in range(0, count, per_file):
        series = np.arange(first, min(first + per_file, count))
        random, shape = np.random.default_rng(first), (len(series), len(WEEKS))
        phase = np.arange(len(WEEKS)) * 2 * np.pi / 52.18 + random.uniform(0, 6, (len(series), 1))
        level = random.normal(3, 1, (len(series), 1)) + random.normal(0, 0.03, shape).cumsum(axis=1)
        products = pc.binary_join_element_wise("p", pa.array(series // STORES).cast("string"), "")
        yield pa.table(
            {
                "store": (series % STORES).repeat(len(WEEKS)),
                "product": products.take(np.arange(len(series)).repeat(len(WEEKS))),
                "date": np.tile(WEEKS, len(series)),
                "units": random.poisson(np.exp(level + 0.3 * np.sin(phase))).ravel(),
            }
        )

"""Combine forecasts that were made elsewhere and come as a table.

>>> import pandas as pd
>>> table = pd.DataFrame({
...     "timestamp": ["2024-01-01", "2024-01-01", "2024-01-02", "2024-01-02"],
...     "model": ["a", "b", "a", "b"],
...     "actual": [10, 10, None, None],
...     "0.1": [8, 6, 9, 7],
...     "0.9": [12, 14, 13, 15],
... })
>>> combine_forecasts(table, combiner="mean")
  item_id  timestamp  mean  0.1   0.9
0  target 2024-01-02  11.0  8.0  14.0
"""

from typing import Any

import pandas as pd

from .combiners import Combiner, get_combiner
from .data.forecasts.combine import combine_table
from .data.forecasts.table import read_forecasts
from .data.formats.files import Source
from .data.options import make_options

_OPTIONS = (
    *("id_column", "time_column", "target_column", "ignore_columns", "encoding", "delimiter"),
    *("header_row", "decimal", "missing_values", "date_order", "date_format", "sheet", "table"),
)


def combine_forecasts(
    source: Source,
    *,
    combiner: str | Combiner = "ptse",
    model_column: str | None = None,
    cutoff_column: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit a combiner on a table's rows with actuals, and combine the rows without.

    source    a file or a frame: a long table of models' quantiles, or StatsForecast's layout
    combiner  a name, or a combiner with its own settings
    options   as for `read_series`: id_column, time_column, target_column, ignore_columns,
              encoding, delimiter, header_row, decimal, missing_values, date_order, date_format,
              sheet, table

    No forecast depends on an actual from after its cutoff, in its own series or in another. If
    every row has an actual, each series' last cutoff is combined, from the earlier ones. The
    result has item_id, timestamp, cutoff if the table has one, mean, and a column for each level.
    """
    method = combiner if isinstance(combiner, Combiner) else get_combiner(combiner)
    method.check_installed()
    table = read_forecasts(
        source, make_options(options, None, _OPTIONS), model_column, cutoff_column
    )
    return combine_table(table, method)

"""The one way in for users' series."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

from .formats.files import Records, Source, open_source
from .options import make_options
from .series.dataset import SeriesSet
from .series.entries import repository_folder, series_from_folder, series_from_records
from .series.tables import series_from_table


def read_series(
    source: Source,
    *,
    schema: dict[str, Any] | None = None,
    freq: str | None = None,
    **options: Any,
) -> SeriesSet:
    """Read a file, a frame, a GluonTS dataset folder or a repository name as a GluonTS dataset.

    Tables may be wide, long, or of the layouts in docs/data.md, which are reshaped with a notice.
    What a table leaves ambiguous raises a `ValueError` that names the place and a command-line
    flag. Each flag is an option here: `--date-order` is `date_order=`.

    schema   the `.schema` of an earlier result, to read a later file consistently with it
    freq     a pandas frequency, if it can't or shouldn't be inferred
    options  columns:  layout, no_reshape, id_column, time_column, target_column, static_columns,
                       category_columns, known_columns, ignore_columns
             file:     sheet, table, encoding, delimiter, header_row, decimal, missing_values
             time:     date_order, date_format, start, timezone, duplicates, absent, max_gap

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Date": ["31/01/2024", "29/02/2024"], "007": [4.0, 5.0]})
    >>> list(read_series(frame))
    [{'item_id': '007', 'start': Period('2024-01', 'M'), 'target': array([4., 5.])}]
    """
    settings = make_options({"freq": freq, **options}, schema)
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        if not path.exists() and re.fullmatch(r"[\w-]+", str(source)):
            path = repository_folder(str(source))
        if path.is_dir():
            return series_from_folder(path, settings)
    opened = open_source(source, settings)
    if isinstance(opened, Records):
        return series_from_records([opened], settings)
    return series_from_table(opened, settings)

"""The one way in for users' series."""

import re
from collections.abc import Sequence
from datetime import date
from os import PathLike
from typing import TypeAlias

from ..runtime.locations import as_given, is_remote, local_path, on_this_machine
from ..runtime.schema import Schema
from ..runtime.spelling import hints_keywords
from .advice import event_advice
from .formats.files import Source, open_source
from .options import OPTION_NAMES, Options, make_options
from .series.as_of import entries_as_of
from .series.dataset import SeriesSet
from .series.entries import (
    is_dataset_folder,
    repository_folder,
    series_from_folder,
    series_from_records,
)
from .series.tables import series_from_table
from .table import Records

Several: TypeAlias = str | Sequence[str]


@hints_keywords
def read_series(
    source: Source,
    *,
    schema: Schema | None = None,
    freq: str | None = None,
    layout: str | None = None,
    no_reshape: Several | None = None,
    id_column: Several | None = None,
    time_column: str | None = None,
    target_column: str | None = None,
    static_columns: Several | None = None,
    category_columns: Several | None = None,
    known_columns: Several | None = None,
    past_columns: Several | None = None,
    ignore_columns: Several | None = None,
    sheet: str | int | None = None,
    table: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
    decimal: str | None = None,
    missing_values: str | float | Sequence[str | float] | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    start: str | date | None = None,
    timezone: str | None = None,
    duplicates: str | None = None,
    keep_partial: bool | None = None,
    unnamed: str | None = None,
    absent: str | None = None,
    max_gap: int | None = None,
    as_of: str | date | None = None,
    future: Source | None = None,
) -> SeriesSet:
    """Read a file, a folder, the URL of one, a frame, entries or a repository name as a dataset.

    Tables may be wide, long, or of the layouts in docs/data.md, which are reshaped with a notice.
    An option that is left out is worked out from the source. What the source leaves ambiguous
    raises a `ValueError` that names the row and a flag: `--date-order` is `date_order=` here.
    A table's series with no values is left out, with a notice. A GluonTS entry with none is kept.

    schema            the `.schema` of an earlier result, to read a later file consistently with it
    freq              a pandas frequency, such as "15min", "h", "D", "B", "W" or "M"
    layout            "long", or "wide" for a table with a column for each series
    no_reshape        reshapings to turn off, as their notices name them, or "all"
    id_column         the column or columns that name the series
    time_column       the column of time stamps
    target_column     the column of values to forecast
    static_columns    covariates that are constant in each series
    category_columns  static covariates that are categories, even if they are numbers
    known_columns     covariates whose future values are known: numbers, or text such as "flyer"
    past_columns      covariates whose future values are unknown: numbers
    ignore_columns    columns to leave out
    sheet             a workbook's sheet or a zip's file, by name or number
    table             which of a file's several tables, from 1
    encoding          the encoding of text that isn't Unicode
    delimiter         the character between cells, "tab" or "space"
    header_row        the row of column names, from 1
    decimal           the decimal mark, "." or ","
    missing_values    words or numbers that mean a missing value
    date_order        how to read 01/02/2024: "dmy", "mdy" or "ymd"
    date_format       a pattern such as "%d/%m/%Y", or "excel", "unix" or "unix-ms"
    start             the first time of series that have no dates
    timezone          the time stamps' zone, such as "Europe/Berlin"
    duplicates        how to merge rows of one series and time: "sum", "mean", "first" or "last".
                      With "count", the target is the number of rows.
    keep_partial      whether an incomplete first or last week or month of such sums counts as whole
    unnamed           "drop" the rows with no series name, or "keep" them as the series (unnamed)
    absent            what a period with no row is: "missing" (the default) or "zero"
    max_gap           the most missing steps to allow in a row
    as_of             the last date of every series' history. Later targets are ignored.
    future            a plan: a second file or frame, with the known covariates' future values

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Date": ["31/01/2024", "29/02/2024"], "007": [4.0, 5.0]})
    >>> list(read_series(frame))
    [{'item_id': '007', 'start': Period('2024-01', 'M'), 'target': array([4., 5.])}]
    """
    arguments = locals()
    settings = make_options({name: arguments[name] for name in OPTION_NAMES}, schema)
    if isinstance(source, str) and is_remote(source):
        if (as_given(source) / "train").files():
            with on_this_machine(source) as path:
                return _of_entries(series_from_folder(path, settings), source, settings)
    elif isinstance(source, str | PathLike):
        path = local_path(source)
        if not path.exists() and re.fullmatch(r"[\w-]+", str(source)):
            path = repository_folder(str(source))
        if is_dataset_folder(path):
            return _of_entries(series_from_folder(path, settings), str(path), settings)
    opened = open_source(source, settings)
    if isinstance(opened, Records):
        return _of_entries(series_from_records([opened], settings), opened.name, settings)
    try:
        return series_from_table(opened, settings)
    except ValueError as error:
        given = {name: arguments[name] for name in OPTION_NAMES if arguments[name] is not None}
        if advice := event_advice(opened, settings, error, source, given):
            raise advice from error
        raise


def _of_entries(series: SeriesSet, source: str, options: Options) -> SeriesSet:
    if options.future is not None:
        raise ValueError(
            f"{source} holds GluonTS entries, whose covariates have no names for a plan to go by. "
            "Drop --future, and extend feat_dynamic_real."
        )
    return series if options.as_of is None else entries_as_of(series, source, options)

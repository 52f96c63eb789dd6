"""Streaming frames into a workbook, in which names stay text and dates are dates."""

from collections.abc import Iterable
from datetime import datetime
from typing import IO, Any

import numpy as np
import pandas as pd

_MAX_ROWS = 2**20  # of a sheet
_FIRST_DATE = datetime(1900, 3, 1)  # that all spreadsheets agree on
_LONG_CODE = 10**11  # Excel would show it as 1E+11


def write_workbook(file: IO[bytes], frames: Iterable[pd.DataFrame], days: bool) -> None:
    """One sheet. A workbook knows no time zones, so it gets the local time."""
    from xlsxwriter import Workbook

    dates = "yyyy-mm-dd" if days else "yyyy-mm-dd hh:mm:ss"
    with Workbook(file, {"constant_memory": True, "default_date_format": dates}) as book:
        sheet, text, row = book.add_worksheet(), book.add_format({"num_format": "@"}), 0
        sheet.freeze_panes(1, 0)
        for frame in frames:
            rows: Iterable[Any] = frame.itertuples(index=False, name=None)
            if row == 0:
                sheet.set_column(0, frame.shape[1], 13 if days else 19)
                rows = [list(map(str, frame.columns)), *rows]
            if max(row, 1) + len(frame) > _MAX_ROWS:
                raise ValueError(
                    f"A workbook's sheet holds only {_MAX_ROWS:,} rows. Write .csv or .parquet."
                )
            for cells in rows:
                for column, value in enumerate(cells):
                    _write_cell(sheet, row, column, value, text)
                row += 1


def _write_cell(sheet: Any, row: int, column: int, value: Any, text: Any) -> None:
    if isinstance(value, float):
        if np.isfinite(value):
            sheet.write_number(row, column, value)
    elif isinstance(value, int) and abs(value) < _LONG_CODE:
        sheet.write_number(row, column, value)
    elif pd.isna(value):
        pass
    elif isinstance(value, pd.Timestamp) and value.tz_localize(None) >= _FIRST_DATE:
        sheet.write_datetime(row, column, value.tz_localize(None).to_pydatetime(warn=False))
    elif (name := str(value)).startswith("<r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, name[:1], name[1:2], name[2:])
    else:
        sheet.write_string(row, column, name, text)

import re

import pandas as pd
import pytest

from gluonts_ptse.data import read_series


@pytest.mark.parametrize(
    ("values", "code"),
    [([3, -200, 900], "-200"), ([-5, -999.9, 4], "-999.9"), ([5, 9999, 7], "9999")]
    + [([-150, -200, 9], None), ([900, 999, 700], None), ([999, 999, 999], None)],
)
def test_a_likely_sentinel_gets_a_notice_and_stays_a_number(values, code, caplog):
    source = pd.Series(values, pd.date_range("2024-01-01", periods=3))
    assert next(iter(read_series(source)))["target"].tolist() == values
    assert re.findall(r"--missing-values=(\S+)\.$", caplog.text, re.M) == [code] * bool(code)


def column(*cells):
    return pd.Series(cells, pd.date_range("2024-01-01", periods=len(cells)), name="x")


@pytest.mark.parametrize(
    ("cell", "value"),
    [("5%", 5), ("-1,5 %", -1.5), ("1\u202f234,5\xa0%", 1234.5), ("(2%)", -2), ("(2)%", -2)]
    + [("%7", 7), ("+3％", 3), ("1e2%", 100)],
)
def test_a_percentage_is_read_as_typed(cell, value, plain, caplog):
    assert plain(read_series(column(cell, "0", "4%")))["x"][1] == [value, 0, 4]
    assert not caplog.text


def test_a_plain_number_among_percentages_gets_a_notice(caplog):
    read_series(pd.DataFrame({"clicks": column("3", "4"), "rate": column("3%", "4%")}))
    assert not caplog.text
    read_series(column("3%", "0.04"))
    assert "row 2, column 'x': '0.04' has no % sign" in caplog.text


@pytest.mark.parametrize(
    "mark", ["*", "**", " p", "E", "r", "†", " (p)", "(est.)", " [note 3]", "[1]", "¹", "ᵖ", " p*"]
)
def test_a_mark_after_a_value_is_dropped_with_a_notice(mark, plain, caplog):
    assert plain(read_series(column("9", f"12.5{mark}")))["x"][1] == [9, 12.5]
    assert "row 2" in caplog.text and "--no-reshape footnotes" in caplog.text


@pytest.mark.parametrize(
    "cells",
    [("900", "1.2k"), ("5", "2 M"), ("5", "2bn"), ("90s", "2h"), ("£2", "50p"), ("100C", "50D")]
    + [("1", "%"), ("1", "5%%"), ("1", "%5%"), ("1", "5%5")],
)
def test_a_unit_is_no_mark(cells):
    with pytest.raises(ValueError, match="is not a number"):
        read_series(column(*cells))

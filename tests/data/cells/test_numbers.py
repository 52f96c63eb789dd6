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

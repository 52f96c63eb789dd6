from math import isnan

import pytest

from gluonts_ptse.data import read_series


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_series(save(content), **options)


@pytest.fixture(scope="session")
def plain():
    """A dataset as values that == can compare: {name: (start, target)}, None where missing."""
    return lambda series: {
        entry["item_id"]: (str(entry["start"]), [None if isnan(x) else x for x in entry["target"]])
        for entry in series
    }

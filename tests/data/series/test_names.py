"""Names travel with the data."""

import inspect

import pandas as pd
import pytest

from gluonts_ptse import read_series
from gluonts_ptse.data.options import OPTION_NAMES
from gluonts_ptse.members.names import Names


def test_covariates_and_keys_are_named_in_the_entries_order():
    rows = [
        (store, product, day, units, region, area, 2.5, 1)
        for store, product, units, region, area in [
            (2, "tea", 1, "north", 50),
            (12, "milk", 2, "south", 70),
            (12, "jam", None, "south", 70),
        ]
        for day in pd.date_range("2024-01-01", periods=3)
    ]
    columns = ["store", "product", "date", "units", "region", "area", "price", "open"]
    series = read_series(
        pd.DataFrame(rows, columns=columns),
        id_column=["store", "product"],
        static_columns=["region", "area"],
        known_columns=["price", "open"],
    )
    assert [entry["item_id"] for entry in series] == ["12/milk", "2/tea"]
    assert {column: list(values) for column, values in series.names.keys.items()} == {
        "store": [12, 2],
        "product": ["milk", "tea"],
        "region": ["south", "north"],
        "area": [70, 50],
    }
    saved = Names.of(series.schema)
    assert saved.id_columns == ("store", "product") and not saved.keys
    assert saved.covariates["feat_dynamic_real"] == ("open", "price")
    assert next(iter(series))["feat_dynamic_real"][:, 0].tolist() == [1, 2.5]
    assert saved.covariates["feat_static_cat"] == ("region",)
    assert not any(Names.of(None).covariates.values())


def test_read_series_shows_and_documents_every_option():
    names = list(inspect.signature(read_series).parameters)
    assert set(names) == {"source", "schema", *OPTION_NAMES}
    assert all(f"\n{name} " in inspect.getdoc(read_series) for name in names[1:])
    with pytest.raises(TypeError, match="Did you mean 'id_column'"):
        read_series("sales.csv", id_columns="store")

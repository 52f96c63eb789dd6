"""The types of the stored dictionaries describe what is really stored."""

import json
from dataclasses import fields
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints, is_typeddict

import pytest
from fakes import ROOT, hide_extras, make_series, write_wide

from gluonts_ptse.cli import main
from gluonts_ptse.data.options import OPTION_NAMES
from gluonts_ptse.data.series.schema import NOT_SAVED
from gluonts_ptse.ensemble.manifest import Manifest
from gluonts_ptse.evaluation.backtest.cache import Note
from gluonts_ptse.evaluation.backtest.config import Config
from gluonts_ptse.evaluation.backtest.record import RunRecord, StoredConfig
from gluonts_ptse.forecasting.history import Index
from gluonts_ptse.runtime.schema import Schema

TYPES = {"ptse.json": Manifest, "run.json": RunRecord, "note.json": Note, "history.json": Index}


def fits(value, kind):
    origin, arguments = get_origin(kind), get_args(kind)
    if is_typeddict(kind):
        hints = get_type_hints(kind)
        has_keys = isinstance(value, dict) and kind.__required_keys__ <= {*value} <= {*hints}
        return has_keys and all(fits(each, hints[key]) for key, each in value.items())
    if origin is UnionType or str(origin) == "typing.Union":
        return any(fits(value, each) for each in arguments)
    if origin in (list, dict):
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, origin) and all(fits(each, arguments[-1]) for each in items)
    return kind is Any or isinstance(value, int | float if kind is float else origin or kind)


def assert_fit(folder, names):
    for name in names:
        assert (paths := list(folder.rglob(name)))
        for path in paths:
            content = json.loads(path.read_bytes())
            content.pop("sha256", None)
            assert fits(content, TYPES[name]), path


def test_the_types_have_every_option():
    assert set(StoredConfig.__annotations__) == {each.name for each in fields(Config)}
    assert set(Schema.__annotations__) >= set(OPTION_NAMES) - set(NOT_SAVED)


@pytest.mark.slow
def test_what_is_written_fits_its_type(tmp_path, monkeypatch):
    hide_extras(monkeypatch)
    monkeypatch.chdir(tmp_path)
    write_wide(tmp_path / "data.csv", make_series(2, 60))
    for command in (
        "backtest --test-windows 1 --members seasonal_naive --combiners mean",
        "forecast --totals-by all --holidays DE",
    ):
        assert main([*command.split(), "data.csv", "--prediction-length", "6"]) == 0
    assert_fit(tmp_path, TYPES)


@pytest.mark.parametrize("name", ["ptse.json", "history.json"])
def test_what_earlier_releases_wrote_fits_too(name):
    assert_fit(ROOT / "tests" / "fixtures", [name])

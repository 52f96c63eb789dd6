"""The record of how a source was read."""

from collections.abc import Mapping
from typing import Any

from ..options import SCHEMA_VERSION, STANDING, Options

_REMEMBERED = (*STANDING, "encoding", "decimal", "date_order", "date_format", "ignore_columns")
# The options that belong to one run, and that a later one must give again.
NOT_SAVED = ("future", "as_of")


def make_schema(found: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """An earlier schema, overlaid with what this source showed and then with what the user said."""
    schema = {**options.saved, "version": SCHEMA_VERSION}
    if found.get("delimiter") != schema.get("delimiter"):
        schema.pop("decimal", None)  # it belonged to the other dialect
    schema |= found
    schema |= {name: x for name in _REMEMBERED if (x := getattr(options, name)) or x is False}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in sorted(schema.items())
        if value not in (None, [], {})
    }

"""The record of how a source was read."""

from typing import cast

from ...runtime.schema import Schema
from ..options import SCHEMA_VERSION, STANDING, Options

_REMEMBERED = (*STANDING, "encoding", "decimal", "date_order", "date_format", "ignore_columns")
# The options that belong to one run, and that a later one must give again.
NOT_SAVED = ("future", "as_of")


def make_schema(found: Schema, options: Options) -> Schema:
    """An earlier schema, overlaid with what this source showed and then with what the user said."""
    schema: dict[str, object] = {**options.saved, "version": SCHEMA_VERSION}
    if found.get("delimiter") != schema.get("delimiter"):
        schema.pop("decimal", None)  # it belonged to the other dialect
    schema |= found
    schema |= {name: x for name in _REMEMBERED if (x := getattr(options, name)) or x is False}
    as_json = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in sorted(schema.items())
        if value not in (None, [], {})
    }
    return cast(Schema, as_json)

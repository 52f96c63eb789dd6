"""What the user calls each covariate and each series."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..runtime.arrays import Array
from ..runtime.schema import Schema
from .family import KNOWN, PAST, STATIC_CAT, STATIC_REAL


@dataclass(frozen=True, kw_only=True)
class Names:
    """Entries hold rows of numbers. This says what they are.

    covariates  for each GluonTS field, a name for each of its rows, such as `price` or
                `promotion=flyer`. There are none for entries that didn't come from a table.
    id_columns  the columns that name the series
    keys        for each id or static column, each series' value, in the dataset's order
    """

    covariates: Mapping[str, tuple[str, ...]]
    id_columns: tuple[str, ...]
    keys: Mapping[str, Array] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, schema: Schema | None) -> "Names":
        """The names that a schema holds: all but the keys."""
        schema = schema or {}
        ids, words = schema.get("id_column", ()), schema.get("known_words", {})
        known: list[str] = []
        for column in schema.get("known_columns", ()):
            # A column of text has a row for each word but its first, which is the usual one.
            known += [f"{column}={w}" for w in words[column][1:]] if column in words else [column]
        covariates = {
            KNOWN: tuple(known),
            PAST: tuple(schema.get("past_columns", ())),
            STATIC_CAT: tuple(schema.get("category_columns", ())),
            STATIC_REAL: tuple(schema.get("static_columns", ())),
        }
        return cls(covariates=covariates, id_columns=(ids,) if isinstance(ids, str) else tuple(ids))

    def id_parts(self, item_id: str) -> list[str]:
        """A name such as `12/milk` as a part for each id column. One column has no parts."""
        count = len(self.id_columns)
        return [*item_id.split("/", count - 1), *[""] * count][:count] if count > 1 else []

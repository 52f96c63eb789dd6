"""The type of the reading schema, which saved models and output folders store as JSON."""

from typing import Literal, TypedDict, cast, get_args

CovariateKey = Literal["known_columns", "past_columns", "static_columns", "category_columns"]
COVARIATE_KEYS: tuple[CovariateKey, ...] = get_args(CovariateKey)


class Schema(TypedDict, total=False):
    """How a source was read, so that a later one is read alike.

    It is a plain dict, with only the keys that apply. None occurs only during the reading, where it
    clears an earlier schema's value. Most keys are the keywords of `read_series`.
    """

    version: int
    # The file
    encoding: str
    delimiter: str
    sheet: str
    table: str
    header_row: int
    decimal: str
    missing_values: list[str]
    # The layout
    layout: str  # "long", "wide" or "entries"
    reshaped: list[str]  # the reshapings that were applied, by their names in `no_reshape`
    no_reshape: list[str]
    filled_down: bool  # whether an empty label repeated the one above it
    # The columns
    id_column: str | list[str]
    time_column: str  # several are joined by " + "
    target_column: str
    series_columns: list[str]  # of a wide table
    detail_columns: list[str]  # numbers that only say when or where a row is
    ignore_columns: list[str]
    unused_columns: list[str]
    unnamed: str
    # The covariates
    static_columns: list[str]
    category_columns: list[str]
    categories: dict[str, list[str]]  # each column's, in the order of their codes
    known_columns: list[str]
    known_words: dict[str, list[str]]  # each text column's values, the reference level first
    past_columns: list[str]
    # Time
    freq: str
    date_order: str
    date_format: str
    start: str
    first_step: int  # the number of the step at `start`, if steps are numbered
    month_day: int | str | None  # where in its month a time stamp falls
    timezone: str | None
    utc_offset_minutes: int | None  # of the clock that the steps are counted on
    uneven_stamps: bool  # whether each row was put in the period that contains it
    duplicates: str
    keep_partial: bool
    absent: str
    max_gap: int


def only(schema: Schema, *keys: str) -> Schema:
    """A copy with no other keys than these."""
    return cast(Schema, {key: value for key, value in schema.items() if key in keys})


def without(schema: Schema, *keys: str) -> Schema:
    """A copy that lacks these keys."""
    return only(schema, *schema.keys() - keys)

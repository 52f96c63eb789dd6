"""Cells into numbers, however they are spelled."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ..options import Options, note_reshaping
from ..table import Cells, Table, factorize, first, flags, is_text, matches, sample

# Not "-": accountants write it for zero.
MISSING = (
    *("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "\\n", "n/e", "nd"),
    *(".", "..", "...", "…", ":", "?", "--", "---", "***", "****", "*****", "[x]"),
)
# What instruments and agencies write for a missing value.
_SENTINEL = re.compile(r"-(9+\.9+|99+|200|32768|7777|8888)|99+(\.9+)?|-?[\d.]+e\+[23]\d")
_FOOTNOTE = r" ?([*†‡§#]|\(\pL{1,4}\.?\)|\(\d\d?\)|\[(\pL{1,4} ?)?\d{0,2}\]|[⁰¹²³⁴-⁹ᵃ-ᵛʳˢᶜᶠ]+[)⁾]?)"
_LETTER = r"| ?[ac-fh-jlnp-su-zAC-FH-JLNP-SU-Z]"  # not k, m, b, g or t, which multiply a number
_STATUS_LETTERS = r"| [bcdefprsuz]{1,3}"  # Eurostat's: p is provisional, e estimated, and so on
_LOOKS_NUMERIC = re.compile(r"\W*+\d[\d.,'’\s]*+(e[-+]?\d+)?\W*", re.IGNORECASE)

_CURRENCY = "[$€£¥₹]"
_REWRITES = (
    ("[−–]", "-"),
    (rf" ?{_CURRENCY} ?", ""),
    (r"^([-+]?)% ?([^%]+)$|([\d.)]) ?%([-)]?)$", r"\1\2\3\4"),  # 5% is 5
    (r"^\((.+)\)$", r"-\1"),
    (r"^([\d.,].*)-$", r"-\1"),
    ("[’']", " "),
    ("(?i)^(true|yes)$", "1"),
    ("(?i)^(false|no)$", "0"),
)
# Where a cell is, and what it holds, from its position among the distinct cells.
Describe = Callable[[int], str]


def read_numbers(table: Table, columns: list[int], options: Options) -> Array:
    """[column, row] as float64, NaN where missing. The columns share one decimal mark."""
    values = np.empty((len(columns), len(table)))
    texts = [at for at, column in enumerate(columns) if is_text(table.columns[column])]
    if texts:
        parsed = _from_text(table, [columns[at] for at in texts], options)
        values[texts] = parsed.reshape(len(texts), -1)
    for at, column in enumerate(columns):
        if not is_text(cells := table.columns[column]):
            if not holds_numbers(cells):
                raise ValueError(
                    f"{table.name}, column {table.label(column)}: it holds {cells.type}, not "
                    "numbers. Leave it out with --ignore-columns."
                )
            if pa.types.is_decimal(cells.type):
                cells = cells.cast(pa.string())  # the direct cast isn't correctly rounded
            values[at] = cells.cast(pa.float64(), safe=False).to_numpy()
    for marker in options.missing_values:
        with suppress(ValueError):
            values[values == float(marker)] = np.nan
    if (infinite := np.isinf(values)).any():
        at, row = divmod(first(infinite.ravel()), len(table))
        raise ValueError(
            f"{table.location(row, columns[at])}: {table.cell(row, columns[at])} is infinite. "
            f"Correct it, or read it as missing with --missing-values={values[at, row]}."
        )
    _notice_sentinels(table, columns, values)
    return values


def _notice_sentinels(table: Table, columns: list[int], values: Array) -> None:
    """A column's least or greatest value, if it is a usual code and far from all the others."""
    found: dict[str, str] = {}
    for extremes in (np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)):
        for at, value in enumerate(extremes):
            if (text := f"{value:.12g}") in found or not _SENTINEL.fullmatch(text):
                continue
            coded, ratio = values[at] == value, values[at] / value
            alone = (ratio < 0.5).any() and not ((ratio >= 0.5) & ~coded).any()
            if alone and (not 0 < value < 999 or coded.sum() > 1):
                found[text] = table.location(first(coded), columns[at])
    if found:
        notify(
            "{}: {} is far from the other values, and was read as a number. If it marks a missing "
            "value, pass --missing-values={}.",
            *(next(iter(found.values())), next(iter(found)), ",".join(found)),
        )


def mostly_numbers(cells: Cells) -> bool:
    """Whether a column holds numbers, and not names that may begin with a digit."""
    if not is_text(cells):
        return holds_numbers(cells)
    texts = [text for text in sample(cells) if text.lower() not in MISSING]
    numbers = sum(bool(_LOOKS_NUMERIC.fullmatch(text)) for text in texts)
    return numbers > len(texts) / 2 if texts else holds_numbers(cells)


def holds_numbers(cells: Cells) -> bool:
    """Whether a column is meant as numbers. One number among its text is enough."""
    if not is_text(cells):
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        return any(kind(cells.type) for kind in (*kinds, pa.types.is_boolean))
    # In Python first: Arrow compiles the pattern anew for each of a wide table's columns.
    ends = (cell for part in (cells[len(cells) - 1 :], cells[:200]) for cell in part.to_pylist())
    if any(re.match(r"\W*\d", cell or "") for cell in ends):
        return True
    if matches(cells, r"^[^\pL\pN]*\pN").any():
        return True
    return bool(_is_missing(pc.utf8_trim_whitespace(cells), ()).all())


def _from_text(table: Table, columns: list[int], options: Options) -> Array:
    chunks = [chunk for column in columns for chunk in table.columns[column].chunks]
    cells = pa.chunked_array(chunks, pa.string())
    if len(columns) > 1 and len(cells) < 10_000 * len(chunks) and len(cells) < 50_000_000:
        cells = pa.chunked_array([cells.combine_chunks()])  # tiny chunks are slow
    if options.decimal != "," and _points_are_plain(table, cells, options):
        with suppress(pa.ArrowInvalid):
            filled = pc.if_else(pc.equal(cells, ""), pa.scalar(None, pa.string()), cells)
            return filled.cast(pa.float64()).to_numpy()
    codes, distinct = factorize(cells)

    def describe(at: int) -> str:
        return describe_cell(first(codes == at))

    def describe_cell(at: int) -> str:
        column, row = divmod(at, len(table))
        return f"{table.location(row, columns[column])}: {table.cell(row, columns[column])}"

    values = _parse(table, distinct, describe, options)
    if (percent := matches(distinct, "[%％]")).any():
        bare = (~percent & (np.nan_to_num(values) != 0))[codes].reshape(len(columns), -1)
        mixed = (bare & percent[codes].reshape(bare.shape).any(axis=1, keepdims=True)).ravel()
        if mixed.any():
            notify(
                "{} has no % sign, unlike others in its column. All were read as typed, so 5% is "
                "5. If it is a fraction, write it as a percentage.",
                describe_cell(first(mixed)),
            )
    return values[codes]


def _points_are_plain(table: Table, cells: Cells, options: Options) -> bool:
    """A quick look for proof that 1.234 can't mean 1234."""
    if options.decimal:
        return True
    if table.dialect.get("delimiter", ",") == "," and _saved_mark(table, options) != ",":
        return True
    head = cells[:1000]
    if proof := (matches(head, _pattern(".")) & ~matches(head, _pattern(","))).any():
        table.dialect["decimal"] = "."
    return bool(proof)


def _parse(table: Table, cells: Cells, describe: Describe, options: Options) -> Array:
    cells = pc.utf8_trim_whitespace(cells.fill_null(""))
    cells = _without_footnotes(table, cells, describe, options)
    missing = _is_missing(cells, options.missing_values)
    if (unusual := matches(cells, r"[^\d.,-]|.-") & ~missing).any():
        mask = pa.array(unusual)
        cells = pc.replace_with_mask(cells, mask, _plain(cells.filter(mask)))
    fits = {mark: matches(cells, _pattern(mark)) | missing for mark in ".,"}
    if not (readable := fits["."] | fits[","]).all():
        raise ValueError(
            f"{describe(first(~readable))} is not a number. Correct it, read it as missing with "
            "--missing-values, or leave the column out with --ignore-columns."
        )
    mark = options.decimal or _decimal_mark(table, cells, fits, missing, describe, options)
    if not fits[mark].all():
        raise ValueError(
            f"{describe(first(~fits[mark]))} is not a number with the decimal mark {mark!r}. "
            "Write all numbers one way, and name the mark with --decimal."
        )
    for old, new in ((" ", ""), ("," if mark == "." else ".", ""), (",", "."), ("+", "")):
        cells = pc.replace_substring(cells, old, new)
    return pc.if_else(pa.array(missing), "nan", cells).cast(pa.float64()).to_numpy()


def _without_footnotes(table: Table, cells: Cells, describe: Describe, options: Options) -> Cells:
    """12.5(P) and 12.5 p are 12.5."""
    across = "dates-across" in table.dialect.get("reshaped", ())
    letters = _STATUS_LETTERS * across + _LETTER * _letters_are_marks(cells)
    pattern = rf"([\d:%)])({_FOOTNOTE}{letters})({_FOOTNOTE})*$"
    marked = matches(cells, pattern) & ~_is_missing(cells, options.missing_values)
    marked &= ~matches(cells, "^10[⁰¹²³⁴-⁹]")  # a power
    if not marked.any() or not options.allows("footnotes"):
        return cells
    what = f"read {describe(first(marked)).removeprefix(f'{table.name}, ')} without its mark"
    note_reshaping(table, "footnotes", what, options)
    return pc.if_else(pa.array(marked), pc.replace_substring_regex(cells, pattern, r"\1"), cells)


def _letters_are_marks(cells: Cells) -> bool:
    """They are units in 90s beside 2h, with no plain number, and in 50p beside £2."""
    found = pc.extract_regex(cells, r"\d ?(?P<letter>[a-zA-Z])\**$").flatten()[0].drop_null()
    if len(letters := found.unique()) > 1 and not matches(cells, r"[1-9][\d.,]*%?$").any():
        return False
    return len(letters) > 0 and not matches(cells, _CURRENCY).any()


def _plain(cells: Cells) -> Cells:
    """Without typographic digits and signs, accountants' negatives, % or a single currency."""
    signs = pc.extract_regex(cells, f"(?P<sign>{_CURRENCY})").flatten()[0].drop_null()
    one_currency = len(signs.unique()) <= 1
    # Normalising would turn a footnote's ¹ into a digit.
    cells = pc.utf8_normalize(pc.replace_substring_regex(cells, r"\p{No}", "?"), "NFKC")
    for pattern, replacement in _REWRITES:
        if one_currency or _CURRENCY not in pattern:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _decimal_mark(
    table: Table,
    cells: Cells,
    fits: dict[str, Array],
    missing: Array,
    describe: Describe,
    options: Options,
) -> str:
    if (fits["."] != fits[","]).any():
        table.dialect["decimal"] = mark = max(fits, key=lambda each: fits[each].sum())
        return mark
    points, commas = (matches(cells, f"[{mark}]") & ~missing for mark in ".,")
    delimiter = table.dialect.get("delimiter", ",")
    if saved := _saved_mark(table, options):
        table.dialect["decimal"] = saved
        return saved
    if not commas.any() and (not points.any() or delimiter == ","):
        return "."
    example = describe(first(points | commas))
    # Three decimals throughout is how programs write; semicolons are how spreadsheets do.
    if delimiter != ";" and not commas.any() and (points | missing).all():
        notify("{} was read with a decimal point. If it is not, pass --decimal ,", example)
        return "."
    raise ValueError(
        f"{example} could have decimals or thousands, and no other number settles it. Name the "
        "decimal mark with --decimal . or --decimal ,"
    )


def _saved_mark(table: Table, options: Options) -> str | None:
    """An earlier file's decimal mark, if this one has the same delimiter."""
    alike = options.saved.get("delimiter", ",") == table.dialect.get("delimiter", ",")
    return options.saved.get("decimal") if alike else None


def _pattern(mark: str) -> str:
    """Numbers with this decimal mark, grouped in thousands, in lakhs or not at all."""
    group = "[, ]" if mark == "." else "[. ]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"(?i)^[-+]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)$"


def _is_missing(cells: Cells, markers: tuple[str, ...]) -> Array:
    words = pa.array([*MISSING, *(marker.strip().lower() for marker in markers)])
    return flags(pc.is_in(pc.utf8_lower(cells.fill_null("")), words))

"""The columns of a list of events, such as orders: which numbers measure, and which identify."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...diagnostics.notices import collected
from ...runtime.arrays import Array
from ..cells.languages import words_of
from ..cells.times import read_times
from ..options import Options
from ..table import Table, factorize, is_blank, joint_codes, sample

# Words in the header of what is worth adding up, the likeliest first.
_AMOUNTS = (
    r"total|amount|sales|revenue|gross|net|betrag|umsatz|summe|montant|importe|value|target|y",
    r"quantity|qty|units|count|volume|menge|anzahl|quantite|cantidad|price|preis|money|cost",
)
_DOCUMENT = r"order|receipt|invoice|transaction|txn|ticket|bon|beleg|rechnungs?|commande|facture"
# Alone, these may as well head an amount.
_EVENT = rf"({_DOCUMENT}|bill|check|sale|payment|booking|call|case|customer|bestell|auftrags?) ?"
_NUMBER = r"(id|no|nr|num|number|nummer|numero|ref|reference|code)"
_LABEL = re.compile(rf"(.+ {_NUMBER}|(.* )?(id|sku|zip|postcode|phone|ean|upc|barcode)|.+nummer)")
_FEWEST = 5  # distinct values, to judge a column by


def with_counts(table: Table, options: Options) -> tuple[Table, Options]:
    """To count rows, a column of ones is the target."""
    if options.duplicates != "count":
        return table, options
    name = "count"
    while name in table.headers:
        name += "_"
    counted = replace(
        table,
        headers=[*table.headers, name],
        columns=[*table.columns, pa.chunked_array([np.ones(len(table), np.int8)])],
        written=[*table.written, name],
        origins=[*table.origins, (len(table.written),)],
    )
    return counted, replace(options, target_column=name, layout="long")


def amount_rank(header: str) -> int:
    """2 for the name of a sum of money, 1 for that of a quantity or a price, and else 0."""
    words = _words(header).split()
    return next(
        (2 - at for at, x in enumerate(_AMOUNTS) if any(re.fullmatch(x, w) for w in words)), 0
    )


def is_identifier(table: Table, column: int, time: int, options: Options) -> bool:
    """Whether its numbers identify something, as a receipt's does, and so measure nothing.

    Among evenly spaced rows only the header can tell, since a real series may count up too.
    """
    header, cells = _words(table.headers[column]), table.columns[column]
    is_named = bool(re.fullmatch(rf"(.* )?{_EVENT}{_NUMBER}|{_NUMBER} (de )?{_EVENT}", header))
    is_noun = bool(re.fullmatch(_EVENT, header))
    if not (is_named or is_noun or options.adds_rows):
        return False
    if not is_named and amount_rank(header):
        return False
    some = sample(cells.filter(~is_blank(cells)))
    if sum(bool(re.fullmatch(r"#?\d+(\.0)?", each)) for each in some) <= 0.8 * len(some):
        return False
    is_told = is_named or is_noun and (options.adds_rows or bool(re.fullmatch(_DOCUMENT, header)))
    is_long = len(set(map(len, some))) == 1 and len(some[0]) > 5
    if is_named and (options.adds_rows or header.endswith("id")) or is_told and is_long:
        return True
    is_serial = bool(_LABEL.fullmatch(header)) and not is_named or _counts_up(table, column, time)
    return is_serial and (is_told or not _are_even(table, time, options))


def names_events(table: Table, column: int, time: int) -> bool:
    """Whether nearly each of its values has one time, as an order has. A series has many."""
    filled = ~is_blank(table.columns[column])
    names, times = (factorize(table.columns[at])[0][filled] for at in (column, time))
    if (count := len(pd.unique(names))) < _FEWEST or np.ptp(times) == 0:
        return False
    return bool(joint_codes([names, times]).max() + 1 <= 1.1 * count)


def are_irregular(times: Array) -> bool:
    """Whether the gaps between the distinct times vary as arrivals do, and not as a clock's."""
    if len(gaps := np.diff(np.sort(pd.unique(times)))) < _FEWEST:
        return False
    low, high = np.quantile(gaps, [0.25, 0.75])
    return bool(high > 1.5 * low)


def _counts_up(table: Table, column: int, time: int) -> bool:
    """Down the rows or up them, perhaps starting again each day. Shuffled, they fill a range."""
    codes, labels = table.labels(column)
    numbers = pd.to_numeric(pd.Series(labels).str.lstrip("#"), errors="coerce").to_numpy(float)
    steps = np.diff(numbers[codes][~np.isnan(numbers[codes])])
    steps, numbers = steps[steps != 0], numbers[~np.isnan(numbers)]
    if len(numbers) < 2 * _FEWEST:
        return False
    is_dense = 2 * len(numbers) > np.ptp(numbers)
    return bool(abs(np.sign(steps).mean()) > 0.75 or is_dense and names_events(table, column, time))


def _are_even(table: Table, time: int, options: Options) -> bool:
    """Whether each time has one row, at a steady step."""
    with suppress(ValueError), collected(quiet=True):  # the reading will say so
        times = read_times(table, time, options).instants
        return len(pd.unique(times)) == len(times) and not are_irregular(times)
    return False


def _words(header: str) -> str:
    return " ".join(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.replace("#", " no "))))

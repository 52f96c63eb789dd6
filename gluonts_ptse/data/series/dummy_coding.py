"""Dummy coding of the known covariates that are text, such as `flyer` or `none`."""

import re
from collections.abc import Sequence

import numpy as np

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ..cells.numbers import MISSING
from ..options import Options
from ..table import Table, factorize, header_key, is_text, listed, shown

# For each column of text, its words. The first, the usual one, is the reference level.
Words = dict[str, list[str]]

_MAX_WORDS = 100
_NOTHING = "none"
_NUMBER = re.compile(r"yes|no|true|false|-?inf(inity)?|\W*\d[\d.,'’\s]*+(e[-+]?\d+)?( ?\(\w\))?\W*")


def text_columns(table: Table, columns: list[int], options: Options) -> list[int]:
    """Those that were text in an earlier file, or else that hold words and not numbers."""
    earlier = set(map(header_key, options.saved.get("known_columns", ())))
    worded = set(map(header_key, options.saved.get("known_words", ())))
    return [
        at
        for at in columns
        if (key := header_key(table.headers[at])) in worded
        or (key not in earlier and _holds_words(table, at, options))
    ]


def learn_words(table: Table, columns: list[int], history: Array, options: Options) -> Words:
    """The words of an earlier file, or else those on the rows that `history` marks."""
    saved = {header_key(name): own for name, own in options.saved.get("known_words", {}).items()}
    return {
        table.headers[at]: saved.get(header_key(table.headers[at]))
        or _seen_words(table, at, history, options)
        for at in columns
    }


def word_rows(table: Table, column: int, words: Sequence[str], options: Options) -> Array:
    """[word after the first, row]. A word that isn't among them counts as the first."""
    codes, labels = table.labels(column)
    rank = {_meaning(word, options): at for at, word in enumerate(words)}
    ranks = np.array([rank.get(_meaning(label, options), -1) for label in labels])
    if unseen := [label for label, at in zip(labels, ranks, strict=True) if at < 0]:
        notify(
            "{}, column {}: the model has not seen {} beside a value, so it counts as {}.",
            *(table.name, table.label(column), listed(unseen), shown(words[0])),
        )
    return (ranks[codes] == np.arange(1, len(words))[:, None]).astype(np.float64)


def _meaning(label: str, options: Options) -> str:
    """Case doesn't matter, and all the ways to write nothing are one word."""
    word = " ".join(label.casefold().split())
    is_nothing = word in MISSING or word == "-" or label in options.missing_values
    return _NOTHING if is_nothing else word


def _holds_words(table: Table, column: int, options: Options) -> bool:
    """Whether it is text, not numbers with a few typos. 0 may mean none, as in 0, a, b."""
    if not is_text(table.columns[column]):
        return False
    labels = [cell or "" for cell in factorize(table.columns[column])[1][:1000].to_pylist()]
    meanings = {_meaning(label, options) for label in labels} - {_NOTHING}
    if not meanings:
        return _NOTHING in map(str.casefold, labels)
    numbers = set(filter(_NUMBER.fullmatch, meanings))
    words = [word for word in meanings - numbers if re.match(r"[^#]*[^\W\d]", word)]
    return len(words) > len(numbers - {"0"})


def _seen_words(table: Table, column: int, history: Array, options: Options) -> list[str]:
    codes, labels = table.labels(column)
    words = ranked_words(labels, np.bincount(codes[history] if history.any() else codes), options)
    if len(words) > _MAX_WORDS:
        raise ValueError(
            f"{table.name}, column {table.label(column)}: its {len(words):,} different words "
            f"are too many to learn from. Group them into at most {_MAX_WORDS} kinds."
        )
    return words


def ranked_words(labels: Sequence[str], counts: Array, options: Options) -> list[str]:
    """The usual word, which is nothing or else the commonest, and then the others in order."""
    spellings: dict[str, str] = {}
    for at in sorted(np.flatnonzero(counts), key=lambda at: (-counts[at], labels[at])):
        spellings.setdefault(_meaning(labels[at], options), labels[at] or _NOTHING)
    usual = spellings.pop(_NOTHING if _NOTHING in spellings else next(iter(spellings)))
    return [usual, *(spellings[meaning] for meaning in sorted(spellings))]

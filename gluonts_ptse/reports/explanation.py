"""An explanation, for a reader: what moves the total, and the parts to draw."""

import pandas as pd

from ..runtime.arrays import Array
from .explorer import rounded
from .labels import printable
from .verdict import amount, joined

_NAMED, _DRAWN = 3, 7
# A part under this share of all that the parts move is left out of the sentence.
_SLIGHT = 0.02


def what_moves_the_total(sums: pd.Series) -> str:
    """From the sums of an explanation's columns, of which the first is the baseline."""
    sizes = sums.iloc[1:].abs().sort_values(ascending=False, kind="stable")
    if not sizes.any():
        return "No known covariate or holiday moves the total from its baseline."
    named = list(sizes.index[sizes >= min(_SLIGHT * sizes.sum(), sizes.max())])
    named = named if len(named) <= _NAMED + 1 else named[:_NAMED]
    moves = [(printable(name, 60), sums[name]) for name in named]
    if abs(rest := sums[sizes.index[len(named) :]].sum()) > _SLIGHT * sizes.sum():
        moves.append(("the rest", rest))
    phrases = [f"{'+' if x > 0 else '−'}{amount(abs(x))} from {name}" for name, x in moves]
    return (
        f"The total is a baseline of {amount(sums.iloc[0])}, which is what usual conditions would "
        f"give, with {joined(phrases, len(phrases))}."
    )


def drawn_parts(rows: pd.DataFrame) -> list[tuple[str, Array]]:
    """Each name and [step] for a series' rows: the baseline, and its largest parts."""
    baseline, parts = rows.iloc[:, 2].to_numpy(), rows.iloc[:, 3:]
    largest = parts.columns.isin(parts.abs().sum().nlargest(_DRAWN).index)
    drawn = [(printable(name, 60), own.to_numpy()) for name, own in parts.loc[:, largest].items()]
    if not largest.all():
        drawn.append((f"{(~largest).sum()} more", parts.loc[:, ~largest].sum(axis=1).to_numpy()))
    like = parts.abs().max(axis=1).fillna(0).to_numpy()
    like = (like if like.any() else abs(baseline)).max(keepdims=True)
    return [(name, rounded(own, like)) for name, own in [("Baseline", baseline), *drawn]]

"""The data behind a report's search box: every series' name, and as many fan charts as fit."""

import json
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import orjson

from ..runtime.arrays import Array
from .fans import Fan
from .verdict import decimals

MAX_BYTES = 9_000_000
# This many of the first charts hold every model. The rest hold only the main one, unless all fit.
_COMPARED = 30


def pack(
    fans: Iterable[Fan], names: list[str], model: str, taken: int = 0
) -> tuple[dict[str, Any], list[int]]:
    """The fans, in order and until the room runs out, and the positions of those that fit.

    `taken` is the bytes of the rest of the page.
    """
    listed = names if _size(names) < MAX_BYTES // 2 else []
    room = MAX_BYTES - _size(listed) - taken
    timelines: dict[tuple[str, ...], int] = {}
    packed: list[tuple[Fan, dict[str, Any]]] = []
    for fan in fans:
        models = fan.quantiles if len(packed) < _COMPARED else [model]
        item: dict[str, Any] = {
            "name": fan.name,
            "times": timelines.get(times := tuple(fan.times), len(timelines)),
            "actual": _compact(fan.actual[: fan.ahead]),
            **_by_model(fan, models),
            "past": fan.past,
            "starts": fan.starts,
            "ahead": fan.ahead,
        }
        if fan.coming is not None:
            item |= {"coming": _compact(fan.coming.T), "decimals": decimals(fan.coming)}
            item |= {"parts": [(name, _compact(values)) for name, values in fan.parts]}
            item |= {"anomalies": fan.anomalies}
        room -= _size(item) + (times not in timelines) * _size(times)
        if room < 0 and packed:
            break
        timelines.setdefault(times, len(timelines))
        packed.append((fan, item))
    for fan, item in packed[_COMPARED:]:
        if len(fan.quantiles) > 1:
            room -= _size(full := item | _by_model(fan, fan.quantiles)) - _size(item)
            if room < 0:
                break
            item |= full
    drawn = {fan.position for fan, _ in packed}
    return {
        "fans": [item for _, item in packed],
        "timelines": list(timelines),
        "ticks": packed[0][0].ticks,
        "undrawn": [name for position, name in enumerate(listed) if position not in drawn],
    }, [fan.position for fan, _ in packed]


def rounded(values: Array, like: Array) -> Array:
    """Rounded to three or four digits of the interdecile range of `like`, or to whole numbers."""
    known = like[np.isfinite(like)]
    spread = len(known) and (np.ptp(np.quantile(known, [0.1, 0.9])) or np.abs(known).max())
    decimals = int(np.clip(2 - np.floor(np.log10(spread or 1)), 0, 300))
    return np.ascontiguousarray(np.round(values.astype(np.float64), decimals))


def to_json(data: Any) -> str:
    """JSON that can't end the script element that it stands in."""
    try:
        text = orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    except orjson.JSONEncodeError:  # a name that isn't valid Unicode
        text = json.dumps(data, default=lambda array: json.loads(to_json(array)))
    return text.replace("<", "\\u003c")


def _by_model(fan: Fan, models: Collection[str]) -> dict[str, dict[str, Any]]:
    """Quantiles are [level][time], from the first window on. The future keeps all its digits."""
    quantiles = {}
    for model in models:
        values = fan.quantiles[model].copy()
        values[: fan.ahead] = rounded(values[: fan.ahead], fan.actual)
        quantiles[model] = list(map(_compact, values[fan.starts[0] :].T))
    scores = {model: fan.scores[model].round(4) for model in models if model in fan.scores}
    return {"quantiles": quantiles, "scores": scores}


def _compact(values: Array) -> Array:
    """Whole numbers are written without their ".0"."""
    whole = (np.abs(values) < 2**53) & (values == np.round(values))
    return np.ascontiguousarray(values, np.int64 if whole.all() else None)


def _size(data: Any) -> int:
    return len(to_json(data).encode())

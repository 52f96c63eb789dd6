"""HTML in which all text is escaped, and the one file that holds it with its scripts."""

import hashlib
from base64 import b64encode
from collections.abc import Container, Iterable, Mapping
from html import escape
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

from ..explorer import to_json
from ..labels import printable


class Html(str):
    """Markup that `tag` leaves as it is."""


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """An element. The attributes `class_` and `data_x` stand for `class` and `data-x`."""
    spelled = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    inside = "".join(each if isinstance(each, Html) else escape(str(each)) for each in children)
    return Html(f"<{name}{spelled}>" + ("" if name in ("input", "meta") else f"{inside}</{name}>"))


def table(
    columns: Mapping[str, Iterable[object]], kind: str = "", labelled: Container[str] = ()
) -> Html:
    """A table, which scrolls sideways on a narrow screen. `kind` is its class.

    The cells of the `labelled` columns carry their headings, so that a row can wrap instead.
    """
    head = tag("tr", *(tag("th", key, scope="col") for key in columns))
    labels = [{"data_label": key} if key in labelled else {} for key in columns]
    rows = (
        tag("tr", *(tag("td", cell, **label) for cell, label in zip(row, labels, strict=True)))
        for row in zip(*columns.values(), strict=True)
    )
    whole = tag("table", tag("thead", head), tag("tbody", *rows), class_=kind)
    return tag("div", whole, class_="scrolls", tabindex=0)


def section(title: str, *content: Html, **attributes: object) -> Html:
    return tag("section", tag("h2", title), *content, **attributes)


def note(*text: object) -> Html:
    """A paragraph in small print."""
    return tag("p", *text, class_="note")


def name(text: object) -> Html:
    """A user's name for something. It wraps, since long names often differ only at the end."""
    return tag("bdi", printable(text, 1000))


def series_link(text: str) -> Html:
    """A link that draws the series."""
    return tag("a", name(text), href="#" + urlencode({"series": text}, errors="replace"))


def document(title: str, body: Iterable[Html], data: dict[str, Any]) -> str:
    """The whole page. Its policy lets it run its own script, and fetch nothing."""
    code = "".join(map(_asset, ("uPlot.iife.min.js", "chart.js", "page.js")))
    script = f"/*\n{_asset('uPlot.LICENSE.txt')}*/\n{code}"
    digest = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(_asset("uPlot.min.css") + _asset("page.css"))),
    )
    scripts = (
        tag("script", Html(to_json(data)), type="application/json", id="data"),
        tag("script", Html(script)),
    )
    page = tag("html", head, tag("body", tag("main", *body), *scripts), lang="en")
    return f"<!doctype html>\n{page}\n".encode(errors="replace").decode()


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")

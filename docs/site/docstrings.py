"""A Griffe extension that turns our docstrings, which are written for `help`, into Markdown."""

import re

import griffe

# A name or several, two spaces or more, and then a description.
ENTRY = re.compile(r"^(\S+(?:, \S+)*) {2,}(?=\S)", re.MULTILINE)


def as_markdown(paragraph: str) -> str:
    if paragraph.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    paragraph = paragraph.replace("π*", r"π\*")
    paragraph = re.sub(r"docs/([\w/]+\.md)", r"[docs/\1](../\1)", paragraph)
    if not ENTRY.match(paragraph):
        return paragraph
    _, *cells = ENTRY.split(paragraph)
    rows = zip(cells[::2], cells[1::2], strict=True)
    lines = [f"| `{name}` | {' '.join(text.split())} |" for name, text in rows]
    return "\n".join(["| Name | Meaning |", "|---|---|", *lines])


class Markdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = "\n\n".join(map(as_markdown, obj.docstring.value.split("\n\n")))

"""Griffe extensions that make the reference read as `help` does."""

import inspect
import re

import griffe

import gluonts_ptse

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


class Defaults(griffe.Extension):
    """Shows the public arguments' default values, where the source only names them."""

    def on_package(self, *, pkg: griffe.Module, **_: object) -> None:
        griffe.DataclassesExtension().on_package(pkg=pkg)  # or their __init__ would come too late
        for name in [*gluonts_ptse.__all__, "forecasting.result.ForecastResult"]:
            described = pkg[name]
            real = griffe.dynamic_import(described.canonical_path)
            functions = [(described, real)] if described.is_function else []
            functions += [(each, getattr(real, key)) for key, each in described.functions.items()]
            for function, runnable in functions:
                for key, parameter in inspect.signature(runnable).parameters.items():
                    if parameter.default is not parameter.empty and key in function.parameters:
                        function.parameters[key].default = repr(parameter.default)

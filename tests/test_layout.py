"""The package's imports follow the map in docs/development.md."""

import ast
import re
from importlib.util import resolve_name

from fakes import ROOT

PACKAGE = ROOT / "gluonts_ptse"


def rows_of_the_map():
    table = (ROOT / "docs" / "development.md").read_text().split("| Its job |")[1].split("\n\n")[0]
    cells = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {name: row for row, cell in enumerate(cells) for name in re.findall(r"`(\w+)", cell)}


def imports():
    """(room, imported module) for every import statement."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((parts[1], alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((parts[1], f"{module}.{alias.name}") for alias in node.names)


def test_the_map_lists_every_room():
    rooms = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert rooms - {"__init__"} == set(rows_of_the_map())


def test_imports_never_run_up_the_map():
    rows = rows_of_the_map()
    upward = [
        (room, module)
        for room, module in imports()
        if module.startswith("gluonts_ptse.")
        and rows.get(module.split(".")[1], len(rows)) < rows.get(room, 0)
    ]
    assert not upward


def test_libraries_stay_in_their_rooms():
    for room, module in imports():
        if re.match(r"(mxnet|torch|lightning|gluonts\.mx|gluonts\.torch)\b", module):
            assert room == "members", (room, module)
        if re.match(r"gluonts\b", module):
            assert room not in ("combiners", "hmm"), (room, module)

"""The package's imports follow the map in docs/development.md, with no exception."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from fakes import ROOT

PACKAGE = ROOT / "gluonts_ptse"
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}


def rows_of_the_map():
    """The row of each place, such as "cli" or "data.cells"."""
    table = (ROOT / "docs" / "development.md").read_text().split("| Its job |")[1].split("\n\n")[0]
    cells = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {
        place.strip("/").replace("/", "."): row
        for row, cell in enumerate(cells)
        for place in re.findall(r"`([\w/]+)`", cell)
    }


def place_of(module, places):
    inside = [each for each in places if f"{module}.".startswith(f"gluonts_ptse.{each}.")]
    return max(inside, key=len, default=None)


def folder_of(module):
    return module.rpartition(".")[0]


def imports():
    """(importer, module, name) for every import statement, even one inside a function."""
    for importer, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((importer, alias.name, "") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                home = resolve_name("." * node.level + (node.module or ""), folder_of(importer))
                for name in (alias.name for alias in node.names):
                    found = [f"{home}.{name}", f"{home}.{name}.__init__", f"{home}.__init__"]
                    yield importer, next((each for each in found if each in TREES), home), name


def our_imports():
    return [each for each in imports() if each[1] in TREES]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_the_map_lists_every_place():
    rows = rows_of_the_map()
    assert {place_of(module, rows) for module in TREES} == set(rows)


def test_imports_never_run_up_the_map():
    rows = rows_of_the_map()
    assert not [
        (importer, module)
        for importer, module, _ in our_imports()
        if rows[place_of(module, rows)] < rows[place_of(importer, rows)]
    ]


def test_no_imports_run_in_a_circle():
    order = TopologicalSorter()
    for importer, module, _ in our_imports():
        order.add(importer, module)
    assert set(order.static_order()) <= set(TREES)  # a circle raises CycleError


@pytest.mark.slow
def test_no_package_uses_anothers_private_names():
    assert not [
        (importer, name)
        for importer, module, name in our_imports()
        if folder_of(importer) != folder_of(module)
        and any(map(is_private, [name, *module.split(".")]))
    ]
    defined, used = set(), set()
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined.add((folder_of(module), node.name))
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add((folder_of(module), node.id))
            elif isinstance(node, ast.Attribute):
                own = isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self"
                (defined if own else used).add((folder_of(module), node.attr))
    ours = {name for _, name in defined if is_private(name)}
    assert not [(folder, name) for folder, name in used - defined if name in ours]


def test_folders_stay_small_and_the_root_has_no_helper():
    files = [
        path
        for top in (PACKAGE, ROOT / "tests", ROOT / "benchmarks", ROOT / "docs", ROOT / "configs")
        for path in top.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    assert not [folder for folder, n in Counter(path.parent for path in files).items() if n > 15]
    faces = {"__init__", "__main__", "estimator", "predictor", "tables"}
    assert {path.stem for path in PACKAGE.glob("*.py")} == faces


def test_libraries_stay_in_their_places():
    members_only = r"(mxnet|torch|lightning|chronos|lightgbm|statsforecast|gluonts\.(mx|torch))\b"
    for importer, module, _ in imports():
        if re.match(members_only, module):
            assert importer.startswith("gluonts_ptse.members.families."), (importer, module)
        if re.match(r"gluonts\b", module):
            assert importer.split(".")[1] not in ("combiners", "hmm"), (importer, module)

"""Run a page's code blocks, as a reader would. The tests use this too.

    python docs/site/examples.py [PAGE...]

This runs the tutorials, or the given pages, and keeps their pictures in docs/images.
"""

import re
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir
from importlib import invalidate_caches
from pathlib import Path
from typing import Any

from gluonts_ptse.cli import main

DOCS = Path(__file__).resolve().parents[1]


def blocks(page: Path) -> list[tuple[str, str]]:
    """Each block's language and code."""
    return re.findall(r"```(\w*)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run(page: Path) -> dict[str, Any]:
    """Run its Python and its `ptse` commands in the working directory, and return its variables."""
    names: dict[str, Any] = {}
    for language, code in blocks(page):
        if module := re.match(r"# (\w+\.py)\n", code):
            Path(module[1]).write_text(code, encoding="utf-8")
            invalidate_caches()
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                words = shlex.split(line, comments=True)
                if words[:1] == ["ptse"] and main(words[1:]) != 0:
                    raise RuntimeError(f"{page.name}: `{line}` failed.")
    return names


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or DOCS.glob("tutorials/*.md"):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run(page)
            for picture in Path().glob("*.png"):
                shutil.copy(picture, DOCS / "images")

"""MkDocs hooks that add the README, CONTRIBUTING.md and the commands' help to the site."""

import re
import subprocess
import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, name in PAGES.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        text = re.sub(r'(\]\(|src=")docs/', r"\1", text)
        for other, page in PAGES.items():
            text = text.replace(f"]({other}", f"]({page}")
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"^::: ptse (\w+)$", lambda line: _help(line[1]), markdown, flags=re.MULTILINE)


def _help(command: str) -> str:
    arguments = [sys.executable, "-m", "gluonts_ptse", command, "--help"]
    text = subprocess.check_output(arguments, cwd=ROOT, encoding="utf-8")
    return f"## ptse {command}\n\n```text\n{text}```"

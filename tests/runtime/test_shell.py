import io
import sys

import pytest

from gluonts_ptse.cli import main
from gluonts_ptse.runtime.shell import quoted


@pytest.mark.parametrize(
    ("variable", "word", "spelled"),
    [
        ("PROMPT", r"C:\sales\a.csv", r"C:\sales\a.csv"),
        ("PROMPT", "my sales\\", r'"my sales\\"'),
        ("PROMPT", "R&D,it's", '"R&D,it\'s"'),
        ("PROMPT", "Total $", '"Total $"'),
        ("PSModulePath", "it's $5", "'it''s $5'"),
        ("MSYSTEM", r"C:\sales", r"'C:\sales'"),
    ],
)
def test_words_are_quoted_for_the_shell_on_windows(variable, word, spelled, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("os.environ", {variable: "set"})
        patch.setattr(sys, "platform", "win32")
        assert quoted(word) == spelled


def test_messages_survive_a_console_that_lacks_their_letters(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["report", "売上"]) == 1
    stream.flush()
    assert rb"\u58f2\u4e0a holds no finished run" in stream.buffer.getvalue()

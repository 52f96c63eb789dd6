import shutil
from itertools import count
from pathlib import Path

import pytest

from gluonts_ptse.runtime.files import atomic_set, recover, write_text

OLD = {"a": "old", "stale": "old", "model/weights": "old", "model/notes": "mine"}
NEW = {"a": "new", "model/weights": "new", "kept/first": "new"}


def fill(folder, files):
    for name, text in files.items():
        write_text(folder / name, text)


def content(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def replace_set(folder, monkeypatch, before_move):
    move = Path.replace
    with monkeypatch.context() as patch, atomic_set(folder, ["stale"]) as stage:
        fill(stage, NEW)
        patch.setattr(Path, "replace", lambda *paths: (before_move(*paths), move(*paths)))


def test_a_kill_at_any_moment_mixes_nothing_and_is_undone(tmp_path, monkeypatch):
    fill(folder := tmp_path / "out", OLD)
    killed = []
    replace_set(
        folder,
        monkeypatch,
        lambda *_: killed.append(shutil.copytree(folder, tmp_path / str(len(killed)))),
    )
    assert content(folder) == NEW | {"model/notes": "mine"} and len(killed) == 7
    for each in killed:
        seen = {text for name, text in content(each).items() if not name.startswith(".")}
        assert not {"old", "new"} <= seen
        recover(each)
        assert content(each) == OLD and len(list(each.iterdir())) == 3


@pytest.mark.parametrize("failing", range(7))
@pytest.mark.parametrize("fault", [PermissionError, KeyboardInterrupt])
def test_a_move_that_fails_leaves_the_earlier_set(failing, fault, tmp_path, monkeypatch):
    fill(tmp_path, OLD)
    moves = count()

    def fail(source, destination):
        if next(moves) == failing:
            raise fault(13, "It is open in another program", str(source))

    with pytest.raises(fault, match="open in another"):
        replace_set(tmp_path, monkeypatch, fail)
    assert content(tmp_path) == OLD


def test_a_full_disk_is_blamed_on_the_file_as_the_user_knows_it(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(OSError) as caught, atomic_set(tmp_path) as stage:
        write_text(stage / "report.html", "")
    assert str(caught.value).startswith(f"Can't write {tmp_path / 'report.html'}: No space left")


def test_only_our_partial_files_are_cleared(tmp_path):
    mine = {".partial-notes.txt": "mine"}
    fill(tmp_path, mine | {".partial-0123456789ab.csv": "", ".partial-0123456789ab/new/a": ""})
    recover(tmp_path)
    assert content(tmp_path) == mine

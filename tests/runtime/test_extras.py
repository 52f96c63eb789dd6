import pytest

from gluonts_ptse.runtime.extras import require


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        ("OSError('libgomp.so.1: cannot open shared object file')", "OpenMP.*libgomp1"),
        ("OSError('Library not loaded: @rpath/libomp.dylib')", "OpenMP.*brew install libomp"),
        ("ValueError('Likely causes: OpenMP runtime is not installed')", "can't load the OpenMP"),
        ("OSError('invalid ELF header')", r"invalid ELF header.*\[trees\]"),
    ],
)
def test_a_library_that_fails_to_load_names_the_cure(error, advice, tmp_path, monkeypatch):
    (tmp_path / "broken_trees.py").write_text(f"raise {error}")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match=advice):
        require("broken_trees", extra="trees", purpose="The trees preset")

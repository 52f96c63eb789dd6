from types import SimpleNamespace

import holidays
import pytest

from gluonts_ptse.distributed.checks import model_facts
from gluonts_ptse.evaluation.backtest.cached_pipeline import versions
from gluonts_ptse.members.families.pretrained import predictor


def test_machines_and_the_cache_go_by_the_version_of_the_calendars():
    assert model_facts(SimpleNamespace(members=[], combiners=[])).items() >= versions([]).items()
    assert versions([])["holidays"] == holidays.__version__


def test_machines_compare_the_weights_that_the_model_uses_not_their_newest(tmp_path, monkeypatch):
    constants = pytest.importorskip("huggingface_hub.constants")
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(predictor, "import_chronos", lambda: None)
    monkeypatch.setattr("gluonts_ptse.distributed.checks.versions", lambda _: {})
    home = tmp_path / "models--amazon--chronos-2"
    for revision in ("a" * 40, "b" * 40):
        (folder := home / "snapshots" / revision).mkdir(parents=True)
        for name in ("config.json", "model.safetensors"):
            (folder / name).write_text("{}")
    (home / "refs").mkdir()
    (home / "refs" / "main").write_text("b" * 40)
    member = SimpleNamespace(model=predictor.ChronosPredictor(6, revision="a" * 40))
    facts = model_facts(SimpleNamespace(members=[member], combiners=[]))
    assert facts["the weights amazon/chronos-2 at"] == "a" * 10

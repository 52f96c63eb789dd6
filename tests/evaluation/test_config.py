from dataclasses import asdict

import pytest
from fakes import ROOT

from gluonts_ptse.evaluation.backtest.config import load_config, published_figures


@pytest.mark.parametrize("name", ["traffic", "electricity", "solar"])
def test_the_papers_configs_follow_its_protocol(name):
    config = load_config(ROOT / "configs" / f"{name}_nips.toml", {})
    assert config.data == published_figures()[config.published]["dataset"] == f"{name}_nips"
    assert (config.context_length, config.prediction_length, config.test_windows) == (168, 24, 7)
    assert (config.members, config.epochs, config.holdout) == ("paper", 100, False)
    assert not config.bounds
    subset = load_config(ROOT / "configs" / "tables" / f"{name}.toml", {})
    differences = {key for key, value in asdict(config).items() if value != getattr(subset, key)}
    assert differences == {"data", "members", "output"}


def test_flags_override_the_file_only_where_given(tmp_path):
    (tmp_path / "sales.csv").touch()
    (tmp_path / "c.toml").write_text('data = "sales.csv"\nseed = 3\nepochs = 5\nholdout = true')
    config = load_config(tmp_path / "c.toml", {"seed": 0, "epochs": None, "holdout": False})
    assert (config.seed, config.epochs, config.holdout) == (0, 5, False)
    assert config.data == str(tmp_path / "sales.csv")


@pytest.mark.parametrize(
    "text, cause",
    [
        ("epoch = 3", "unknown key 'epoch'. Did you mean 'epochs'"),
        ('epochs = "3"', "'epochs' must be a whole number"),
        ("epochs = true", "'epochs' must be a whole number"),
        ("holdout = 1", "'holdout' must be true or false"),
        ('combiners = "ptse"', "'combiners' must be a list"),
        ('published = "wind"', "'published' must be one of"),
        ("epochs 3", "not valid TOML"),
    ],
)
def test_a_wrong_key_or_type_is_named(text, cause, tmp_path):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        load_config(tmp_path / "c.toml", {})

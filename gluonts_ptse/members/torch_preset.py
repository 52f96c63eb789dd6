"""GluonTS's PyTorch estimators, with PatchTST where the paper has a Transformer."""

from typing import Any

import gluonts.torch as torch
from gluonts.model import Estimator

from .outline import Outline, Recipe, context_length, lags, time_features


def deepar(recipe: Recipe, outline: Outline) -> Estimator:
    return torch.DeepAREstimator(
        freq=recipe.freq,
        lags_seq=lags(recipe, outline),
        time_features=time_features(recipe),
        num_feat_dynamic_real=outline.num_dynamic_real,
        num_feat_static_real=outline.num_static_real,
        num_feat_static_cat=len(outline.cardinalities),
        cardinality=outline.cardinalities or None,
        **_common(recipe, outline),
    )


def simple_feedforward(recipe: Recipe, outline: Outline) -> Estimator:
    return torch.SimpleFeedForwardEstimator(**_common(recipe, outline))


def tft(recipe: Recipe, outline: Outline) -> Estimator:
    return torch.TemporalFusionTransformerEstimator(
        freq=recipe.freq,
        quantiles=list(recipe.levels),
        time_features=time_features(recipe),
        static_cardinalities=outline.cardinalities,
        static_dims=[1] * outline.num_static_real,
        dynamic_dims=[1] * outline.num_dynamic_real,
        **_common(recipe, outline),
    )


def patch_tst(recipe: Recipe, outline: Outline) -> Estimator:
    patch_length = min(16, max(context_length(recipe, outline) // 3, 1))
    return torch.PatchTSTEstimator(
        patch_len=patch_length,
        stride=max(patch_length // 2, 1),
        num_feat_dynamic_real=outline.num_dynamic_real,
        **_common(recipe, outline),
    )


def _common(recipe: Recipe, outline: Outline) -> dict[str, Any]:
    return {
        "prediction_length": recipe.prediction_length,
        "context_length": context_length(recipe, outline),
        "num_batches_per_epoch": recipe.num_batches_per_epoch,
        "trainer_kwargs": {"max_epochs": recipe.epochs},
    }

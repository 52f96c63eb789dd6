"""The paper's four members: GluonTS's MXNet estimators, with their default sizes.

Import this only after `import_mxnet`.
"""

from typing import Any

import gluonts.mx as mx
from gluonts.model import Estimator

from .outline import Outline, Recipe, context_length, lags, time_features


def deepar(recipe: Recipe, outline: Outline) -> Estimator:
    return mx.DeepAREstimator(
        use_feat_static_real=outline.num_static_real > 0, **_autoregressive(recipe, outline)
    )


def simple_feedforward(recipe: Recipe, outline: Outline) -> Estimator:
    return mx.SimpleFeedForwardEstimator(**_common(recipe, outline))


def transformer(recipe: Recipe, outline: Outline) -> Estimator:
    return mx.TransformerEstimator(**_autoregressive(recipe, outline))


def tft(recipe: Recipe, outline: Outline) -> Estimator:
    # This TFT takes one field for each categorical feature, so it can read only a single one.
    categories = outline.cardinalities[0] if len(outline.cardinalities) == 1 else 0
    return mx.TemporalFusionTransformerEstimator(
        freq=recipe.freq,
        quantiles=list(recipe.levels),
        time_features=time_features(recipe),
        static_cardinalities=_sized("feat_static_cat", categories),
        static_feature_dims=_sized("feat_static_real", outline.num_static_real),
        dynamic_feature_dims=_sized("feat_dynamic_real", outline.num_dynamic_real),
        **_common(recipe, outline),
    )


def _sized(field: str, size: int) -> dict[str, int]:
    return {field: size} if size else {}


def _common(recipe: Recipe, outline: Outline) -> dict[str, Any]:
    return {
        "prediction_length": recipe.prediction_length,
        "context_length": context_length(recipe, outline),
        "trainer": mx.Trainer(
            epochs=recipe.epochs, num_batches_per_epoch=recipe.num_batches_per_epoch
        ),
    }


def _autoregressive(recipe: Recipe, outline: Outline) -> dict[str, Any]:
    return {
        "freq": recipe.freq,
        "lags_seq": lags(recipe, outline),
        "time_features": time_features(recipe),
        "use_feat_dynamic_real": outline.num_dynamic_real > 0,
        "use_feat_static_cat": bool(outline.cardinalities),
        "cardinality": outline.cardinalities or None,
        **_common(recipe, outline),
    }

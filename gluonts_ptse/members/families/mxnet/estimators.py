"""The paper's four members: GluonTS's MXNet estimators, with their default sizes."""

from typing import Any

from gluonts.model import Estimator

from ...task import DataSummary, Task, context_length, lags, time_features


def deepar(task: Task, data: DataSummary) -> Estimator:
    from .shortcuts import QuickDeepAREstimator

    return QuickDeepAREstimator(
        use_feat_static_real=data.num_static_real > 0, **_autoregressive(task, data)
    )


def simple_feedforward(task: Task, data: DataSummary) -> Estimator:
    return _mx().SimpleFeedForwardEstimator(**_common(task, data))


def transformer(task: Task, data: DataSummary) -> Estimator:
    from .shortcuts import QuickTransformerEstimator

    return QuickTransformerEstimator(**_autoregressive(task, data))


def tft(task: Task, data: DataSummary) -> Estimator:
    # This TFT takes one field for each categorical feature, so it can read only a single one.
    categories = data.cardinalities[0] if len(data.cardinalities) == 1 else 0
    return _mx().TemporalFusionTransformerEstimator(
        freq=task.freq,
        quantiles=list(task.levels),
        time_features=time_features(task),
        static_cardinalities=_sized("feat_static_cat", categories),
        static_feature_dims=_sized("feat_static_real", data.num_static_real),
        dynamic_feature_dims=_sized("feat_dynamic_real", data.num_dynamic_real),
        **_common(task, data),
    )


def _mx() -> Any:
    import gluonts.mx  # slow, and possible only after `import_mxnet`

    return gluonts.mx


def _sized(field: str, size: int) -> dict[str, int]:
    return {field: size} if size else {}


def _common(task: Task, data: DataSummary) -> dict[str, Any]:
    return {
        "prediction_length": task.prediction_length,
        "context_length": context_length(task, data),
        "trainer": _mx().Trainer(
            epochs=task.epochs, num_batches_per_epoch=task.num_batches_per_epoch
        ),
    }


def _autoregressive(task: Task, data: DataSummary) -> dict[str, Any]:
    return {
        "freq": task.freq,
        "lags_seq": lags(task, data),
        "time_features": time_features(task),
        "use_feat_dynamic_real": data.num_dynamic_real > 0,
        "use_feat_static_cat": bool(data.cardinalities),
        "cardinality": data.cardinalities or None,
        **_common(task, data),
    }

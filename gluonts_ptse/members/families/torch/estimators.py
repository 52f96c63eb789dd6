"""The PyTorch members, with their default sizes. Imports wait, since PyTorch is slow to load."""

from typing import Any

from gluonts.model import Estimator

from ...task import DataSummary, Task, context_length, lags, time_features


def deepar(task: Task, data: DataSummary) -> Estimator:
    from .shortcuts import QuickDeepAREstimator

    return QuickDeepAREstimator(
        num_feat_static_real=data.num_static_real, **_autoregressive(task, data)
    )


def transformer(task: Task, data: DataSummary) -> Estimator:
    from .transformer.estimator import TransformerEstimator

    return TransformerEstimator(**_autoregressive(task, data))


def simple_feedforward(task: Task, data: DataSummary) -> Estimator:
    from gluonts.torch import SimpleFeedForwardEstimator

    return SimpleFeedForwardEstimator(**_common(task, data))


def tft(task: Task, data: DataSummary) -> Estimator:
    from .shortcuts import QuickTFTEstimator

    return QuickTFTEstimator(
        freq=task.freq,
        quantiles=list(task.levels),
        time_features=time_features(task),
        static_cardinalities=data.cardinalities,
        static_dims=[1] * data.num_static_real,
        dynamic_dims=[1] * data.num_dynamic_real,
        **_common(task, data),
    )


def patch_tst(task: Task, data: DataSummary) -> Estimator:
    from gluonts.torch import PatchTSTEstimator

    patch_length = min(16, max(context_length(task, data) // 3, 1))
    return PatchTSTEstimator(
        patch_len=patch_length,
        stride=max(patch_length // 2, 1),
        num_feat_dynamic_real=data.num_dynamic_real,
        **_common(task, data),
    )


def _autoregressive(task: Task, data: DataSummary) -> dict[str, Any]:
    return {
        "freq": task.freq,
        "lags_seq": lags(task, data),
        "time_features": time_features(task),
        "num_feat_dynamic_real": data.num_dynamic_real,
        "num_feat_static_cat": len(data.cardinalities),
        "cardinality": data.cardinalities or None,
        **_common(task, data),
    }


def _common(task: Task, data: DataSummary) -> dict[str, Any]:
    return {
        "prediction_length": task.prediction_length,
        "context_length": context_length(task, data),
        "num_batches_per_epoch": task.num_batches_per_epoch,
        "trainer_kwargs": {"max_epochs": task.epochs},
    }

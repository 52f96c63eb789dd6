"""Training the Transformer with Lightning."""

import copy
from typing import Any

import torch
from gluonts.core.component import validated
from gluonts.time_feature import get_lags_for_frequency
from gluonts.torch import DeepAREstimator
from gluonts.torch.model.deepar.estimator import PREDICTION_INPUT_NAMES
from gluonts.torch.model.lightning_util import has_validation_loop
from gluonts.transform import Transformation
from lightning.pytorch import LightningModule
from torch import Tensor

from ..shortcuts import with_shared_time_features
from .network import TransformerNetwork


class TransformerModule(LightningModule):
    """The network, with the optimiser and the schedule of GluonTS's MXNet trainer.

    Unlike MXNet's, it forecasts with a moving average of the weights. The latest ones jitter from
    batch to batch, and each forecast's level with them.
    """

    @validated()
    def __init__(self, model_kwargs: dict, lr: float, weight_decay: float, patience: int) -> None:
        super().__init__()
        self.model = TransformerNetwork(**model_kwargs)
        self.averaged = copy.deepcopy(self.model).requires_grad_(False)
        self.lr, self.weight_decay, self.patience = lr, weight_decay, patience

    def forward(self, *inputs: Tensor, **named: Tensor) -> Tensor:
        """Sample paths [window, path, step]."""
        return self.averaged(**dict(zip(PREDICTION_INPUT_NAMES, inputs, strict=False)), **named)

    def training_step(self, batch: dict[str, Tensor], batch_idx: int) -> Tensor:
        return self._logged_loss("train_loss", self.model, batch)

    def validation_step(self, batch: dict[str, Tensor], batch_idx: int) -> Tensor:
        return self._logged_loss("val_loss", self.averaged, batch)

    def on_train_batch_end(self, *args: Any) -> None:
        # The average reaches back about a tenth of the batches so far, and at most 100.
        share = max(10 / (self.global_step + 9), 0.01)
        for mean, latest in zip(self.averaged.parameters(), self.model.parameters(), strict=True):
            mean.lerp_(latest.detach(), share)

    def configure_optimizers(self) -> dict[str, Any]:
        optimizer = torch.optim.Adam(
            self.model.parameters(), self.lr, weight_decay=self.weight_decay
        )
        scheduler = torch.optim.lr_scheduler.ReduceLROnPlateau(
            optimizer, factor=0.5, patience=self.patience, min_lr=5e-5
        )
        monitor = "val_loss" if has_validation_loop(self.trainer) else "train_loss"
        return {
            "optimizer": optimizer,
            "lr_scheduler": {"scheduler": scheduler, "monitor": monitor},
        }

    def _logged_loss(
        self, name: str, network: TransformerNetwork, batch: dict[str, Tensor]
    ) -> Tensor:
        loss = network.loss(**batch).mean()
        self.log(name, loss, on_epoch=True, on_step=False, prog_bar=True)
        return loss


class TransformerEstimator(DeepAREstimator):
    """GluonTS's MXNet `TransformerEstimator` in PyTorch, with the same sizes and defaults.

    It reads the same windows and features as DeepAR, so it inherits their preparation and the
    arguments that describe them. Static real features go unread, as in MXNet. `num_layers` and
    `hidden_size` size DeepAR's own network, and have no effect here.
    """

    @validated()
    def __init__(
        self,
        freq: str,
        prediction_length: int,
        *,
        model_dim: int = 32,
        inner_ff_dim_scale: int = 4,
        num_heads: int = 8,
        embedding_dimension: int = 20,
        trainer_kwargs: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        if model_dim % num_heads:
            raise ValueError(f"num_heads ({num_heads}) must divide model_dim ({model_dim}).")
        trainer_kwargs = {"gradient_clip_algorithm": "value", **(trainer_kwargs or {})}
        super().__init__(freq, prediction_length, trainer_kwargs=trainer_kwargs, **kwargs)
        self.sizes = {
            "model_dim": model_dim,
            "inner_ff_dim_scale": inner_ff_dim_scale,
            "num_heads": num_heads,
            "embedding_dimension": embedding_dimension,
        }

    def create_transformation(self) -> Transformation:
        """Adds the observed values' indicator, the calendar and the age."""
        return with_shared_time_features(super().create_transformation())

    def create_lightning_module(self) -> TransformerModule:  # type: ignore[override]
        """The untrained network."""
        model_kwargs = {
            **self.sizes,
            "context_length": self.context_length,
            "lags_seq": self.lags_seq or get_lags_for_frequency(self.freq),
            "num_time_features": len(self.time_features) + 1 + self.num_feat_dynamic_real,
            "cardinality": self.cardinality,
            "dropout_rate": self.dropout_rate,
            "distr_output": self.distr_output,
            "num_parallel_samples": self.num_parallel_samples,
            "scaling": self.scaling,
            "default_scale": self.default_scale,
            "nonnegative_pred_samples": self.nonnegative_pred_samples,
        }
        return TransformerModule(model_kwargs, self.lr, self.weight_decay, self.patience)

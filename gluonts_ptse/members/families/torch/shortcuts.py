"""GluonTS's DeepAR and TFT, less their repeated work. The forecasts are the same to the last bit.

Saved models name this module.
"""

from typing import Any

import numpy as np
import torch
from gluonts.dataset import DataEntry
from gluonts.torch import DeepAREstimator, PyTorchPredictor, TemporalFusionTransformerEstimator
from gluonts.torch.model.deepar import DeepARLightningModule
from gluonts.transform import AddTimeFeatures, Chain, Transformation
from torch import Tensor


class SharedTimeFeatures(AddTimeFeatures):
    """Works out the calendar once for a run of series that cover the same span."""

    _last: tuple[Any, Any] = (None, None)

    def map_transform(self, data: DataEntry, is_train: bool) -> DataEntry:
        start = data[self.start_field]
        span = (start.freq, start.ordinal, np.shape(data[self.target_field]), is_train)
        known, features = self._last
        if span != known:
            features = super().map_transform(data, is_train)[self.output_field]
            self._last = (span, features)
        return {**data, self.output_field: None if features is None else features.copy()}


def with_shared_time_features(chain: Any) -> Chain:
    """The same transformations, with `SharedTimeFeatures` in place of GluonTS's."""
    return Chain(
        [
            SharedTimeFeatures(**step.__init_args__) if type(step) is AddTimeFeatures else step  # type: ignore[attr-defined]
            for step in chain.transformations
        ]
    )


class DeepARSampler(DeepARLightningModule):
    """Looks up each path's lags. GluonTS copies the whole past for every path at every step."""

    def forward(self, *inputs: Tensor, **named: Any) -> Tensor:
        """Sample paths [window, path, step]."""
        if named or len(inputs) != len(self.inputs):  # not how a predictor calls it
            return super().forward(*inputs, **named)
        model, (*past, future_time_feat) = self.model, inputs
        past_target = dict(zip(self.inputs, inputs, strict=True))["past_target"]
        windows, paths, steps = (
            len(past_target),
            model.num_parallel_samples,
            model.prediction_length,
        )

        def each_path(values: Tensor, dim: int = 0) -> Tensor:
            return values.repeat_interleave(paths, dim)

        args, scale, _, static, state = model.unroll_lagged_rnn(*past, future_time_feat[:, :1])
        known = past_target / scale
        args, scale = [each_path(each[:, -1:]) for each in args], each_path(scale)
        state = [each_path(each, 1) for each in state]
        lags = torch.tensor(model.lags_seq, device=known.device)
        samples = known.new_empty(windows * paths, steps)
        for step in range(steps):
            if step:
                sources = step - 1 - lags  # the negative ones count back from the past's end
                shared = [known[:, sources.clamp(max=-1)], static, future_time_feat[:, step]]
                features = each_path(torch.cat(shared, 1))
                drawn = (sources >= 0).nonzero()[:, 0]
                features[:, drawn] = samples[:, sources[drawn]] / scale
                output, state = model.rnn(features[:, None], state)
                args = model.param_proj(output)
            samples[:, step] = model.output_distribution(args, scale).sample()[:, 0]
        return model.post_process_samples(samples).view(windows, paths, steps)


class QuickDeepAREstimator(DeepAREstimator):
    """GluonTS's DeepAR, with both shortcuts."""

    def create_transformation(self) -> Transformation:
        return with_shared_time_features(super().create_transformation())

    def create_predictor(self, transformation: Transformation, module: Any) -> PyTorchPredictor:
        # Swapped in only now: building a network draws random numbers, which would alter training.
        sampler = DeepARSampler(**module.__init_args__)
        sampler.load_state_dict(module.state_dict())
        return super().create_predictor(transformation, sampler)


class QuickTFTEstimator(TemporalFusionTransformerEstimator):
    """GluonTS's TFT, with the shared calendar."""

    def create_transformation(self) -> Transformation:
        return with_shared_time_features(super().create_transformation())

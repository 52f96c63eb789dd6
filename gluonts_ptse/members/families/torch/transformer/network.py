"""The Transformer's inputs, its loss, and its sample paths."""

import torch
from gluonts.torch.distributions import DistributionOutput
from gluonts.torch.modules.feature import FeatureEmbedder
from gluonts.torch.util import weighted_average
from torch import Tensor, nn

from .layers import Decoder, Encoder

_LEAST_SCALE = 1e-10
_PATHS_AT_ONCE = 800  # more would overflow a core's cache


class TransformerNetwork(nn.Module):
    """Each step's input is its lagged targets, its time features, the categories and the scale.

    The arguments of `loss` and `forward` are GluonTS's fields:

    feat_static_cat                          [window, category]
    past_target, past_observed_values        [window, context + longest lag]
    future_target, future_observed_values    [window, step]
    past_time_feat, future_time_feat         like the targets, by [feature]
    """

    def __init__(
        self,
        *,
        context_length: int,
        lags_seq: list[int],
        num_time_features: int,
        cardinality: list[int],
        embedding_dimension: int,
        model_dim: int,
        inner_ff_dim_scale: int,
        num_heads: int,
        dropout_rate: float,
        distr_output: DistributionOutput,
        num_parallel_samples: int,
        # Networks that were saved without these three ran with their defaults.
        scaling: bool = True,
        default_scale: float | None = None,
        nonnegative_pred_samples: bool = False,
    ) -> None:
        super().__init__()
        self.context_length = context_length
        self.distr_output = distr_output
        self.num_parallel_samples = num_parallel_samples
        self.scaling, self.default_scale = scaling, default_scale
        self.nonnegative = nonnegative_pred_samples
        self.register_buffer("lags", torch.tensor(sorted(lags_seq)), persistent=False)
        self._past_length = context_length + max(lags_seq)  # DeepAREstimator cuts windows by it
        self.embedder = FeatureEmbedder(cardinality, [embedding_dimension] * len(cardinality))
        input_dim = len(lags_seq) + num_time_features + embedding_dimension * len(cardinality) + 1
        sizes = (input_dim, model_dim, model_dim * inner_ff_dim_scale, num_heads, dropout_rate)
        self.encoder, self.decoder = Encoder(*sizes), Decoder(*sizes)
        self.distr_args = distr_output.get_args_proj(model_dim)
        for layer in self.modules():  # as GluonTS's MXNet trainer starts them
            if isinstance(layer, nn.Linear | nn.Embedding):
                nn.init.xavier_uniform_(layer.weight)
            if isinstance(layer, nn.Linear):
                nn.init.zeros_(layer.bias)

    def loss(self, future_target: Tensor, future_observed_values: Tensor, **past: Tensor) -> Tensor:
        """[window]: the mean negative log-likelihood of the observed future."""
        scale = self.scale(past["past_target"], past["past_observed_values"])
        # A past of zeros gives no unit to measure the future in, and so teaches nothing.
        observed = future_observed_values * (scale > _LEAST_SCALE)
        future_target = future_target * observed
        context, horizon = self.inputs(scale, future_target, **past)
        distr_args = self.distr_args(self.decoder(horizon, self.encoder(context)))
        losses = self.distr_output.loss(future_target, distr_args, scale=scale)
        return weighted_average(losses, observed, dim=1)

    def forward(self, **past: Tensor) -> Tensor:
        """Sample paths [window, path, step]."""
        scale = self.scale(past["past_target"], past["past_observed_values"])
        unknown = scale.new_zeros(past["future_time_feat"].shape[:2])
        context, horizon = self.inputs(scale, unknown, **past)
        size = max(_PATHS_AT_ONCE // self.num_parallel_samples, 1)
        parts = zip(context.split(size), horizon.split(size), scale.split(size), strict=True)
        paths = torch.cat([self._sample(*part) for part in parts])
        return paths.relu() if self.nonnegative else paths

    def scale(self, past_target: Tensor, past_observed_values: Tensor) -> Tensor:
        """[window, 1]: the context's mean size, or failing that the default or the whole window's.

        MXNet's falls back on the batch's, which lets one series change another's forecast.
        """
        if not self.scaling:
            return torch.ones_like(past_target[:, :1])
        sizes, recent = past_target.abs(), slice(-self.context_length, None)
        of_context = weighted_average(sizes[:, recent], past_observed_values[:, recent], dim=1)
        of_window = weighted_average(sizes, past_observed_values, dim=1)
        fallback = of_window if self.default_scale is None else self.default_scale
        return torch.where(of_context > 0, of_context, fallback).clamp(min=_LEAST_SCALE)[:, None]

    def inputs(
        self,
        scale: Tensor,
        future_target: Tensor,
        *,
        feat_static_cat: Tensor,
        past_target: Tensor,
        past_time_feat: Tensor,
        future_time_feat: Tensor,
        **unused: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """The encoder's and the decoder's inputs, each [window, step, input]."""
        target = torch.cat([past_target, future_target], 1) / scale
        steps = torch.arange(target.shape[1], device=target.device)
        steps = steps[past_target.shape[1] - self.context_length :]
        time = torch.cat([past_time_feat[:, -self.context_length :], future_time_feat], 1)
        static = torch.cat([self.embedder(feat_static_cat), scale.log()], 1)
        inputs = torch.cat(
            [
                target[:, steps[:, None] - self.lags],
                time,
                static[:, None].expand(-1, len(steps), -1),
            ],
            dim=2,
        )
        return inputs[:, : self.context_length], inputs[:, self.context_length :]

    def _sample(self, context: Tensor, horizon: Tensor, scale: Tensor) -> Tensor:
        decoder, (windows, steps, _) = self.decoder, horizon.shape
        keys, values = decoder.context_attention.keys_and_values(self.encoder(context))
        _, heads, _, units = keys.shape
        paths = horizon.new_zeros(windows, self.num_parallel_samples, steps)
        cache = horizon.new_empty(2, steps, heads, units, windows * self.num_parallel_samples)
        # The embedding is linear. So all paths share it, but for the lags that reach their draws.
        shared = decoder.embed(horizon)
        for step in range(steps):
            lags = self.lags[self.lags <= step]
            own = paths[..., step - lags] / scale[..., None] @ decoder.embed.weight.T[: len(lags)]
            hidden = decoder.step(shared[:, step, None] + own, cache[:, : step + 1], (keys, values))
            distribution = self.distr_output.distribution(self.distr_args(hidden), scale=scale)
            paths[..., step] = distribution.sample()
        return paths

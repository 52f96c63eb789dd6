"""GluonTS's DeepAR and Transformer, less the work that they repeat for each sample path.

Import this only after `import_mxnet`. Saved models name this module.
"""

from collections.abc import Callable
from typing import Any

from gluonts.core.component import validated
from gluonts.mx import DeepAREstimator, Tensor, TransformerEstimator
from gluonts.mx.model.deepar._network import DeepARPredictionNetwork
from gluonts.mx.model.transformer._network import TransformerPredictionNetwork
from gluonts.mx.model.transformer.layers import combine_heads, dot_attention, split_heads
from gluonts.mx.util import copy_parameters
from mxnet.gluon.rnn import LSTMCell, ZoneoutCell


class SlicingLSTMCell(LSTMCell):
    """Takes its gates apart with `slice_axis`. MXNet's `split` costs more than the products do."""

    def hybrid_forward(
        self, F: Any, inputs: Tensor, states: list[Tensor], **weights: Tensor
    ) -> tuple[Tensor, list[Tensor]]:
        """The output and the two states, each [batch, cell]."""
        size = self._hidden_size
        from_input, from_state = (
            F.FullyConnected(x, weights[f"{at}_weight"], weights[f"{at}_bias"], num_hidden=4 * size)
            for x, at in ((inputs, "i2h"), (states[0], "h2h"))
        )
        gates = from_input + from_state
        enter, keep, new, leave = (gates.slice_axis(1, n * size, (n + 1) * size) for n in range(4))
        memory = keep.sigmoid() * states[1] + enter.sigmoid() * new.tanh()
        output = leave.sigmoid() * F.Activation(memory, act_type="tanh")
        return output, [output, memory]


class DeepARSampler(DeepARPredictionNetwork):
    """Looks up each path's lags, and has a leaner LSTM."""

    @validated()
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.rnn.apply(_trim)

    def sampling_decoder(  # type: ignore[override]
        self, F: Any, scale: Tensor, begin_states: list[Tensor], **known: Tensor
    ) -> Tensor:
        """Sample paths [window, path, step]."""
        states = [_each_path(self, state) for state in begin_states]
        scales = _each_path(self, scale)

        def draw(features: Tensor) -> Tensor:
            nonlocal states
            output, states = self.rnn.unroll(1, features, states, merge_outputs=True)
            law = self.distr_output.distribution(self.proj_distr_args(output), scale=scales)
            return self.post_process_samples(F, law.sample(dtype=self.dtype))

        return _sample_paths(F, self, draw, scale, **known)


class TransformerSampler(TransformerPredictionNetwork):
    """Looks up each path's lags, and shares the encoder's keys and values among the paths."""

    def sampling_decoder(  # type: ignore[override]
        self, F: Any, scale: Tensor, enc_out: Tensor, **known: Tensor
    ) -> Tensor:
        """Sample paths [window, path, step]."""
        decoder, attention = self.decoder, self.decoder.dec_enc_att
        heads = (attention.dim_per_head, attention.heads)
        keys = split_heads(F, attention.dense_pre_att_k(enc_out), *heads)
        values = split_heads(F, attention.dense_pre_att_v(enc_out), *heads)
        scales = _each_path(self, scale)
        cache: dict[str, Tensor] = {}

        def attend(data: Tensor) -> Tensor:
            # A window's paths take the place of the positions in one sequence of queries.
            queries = attention.dense_pre_att_q(data) * attention.dim_per_head**-0.5
            queries = queries.reshape((-1, self.num_parallel_samples, attention.att_dim_in))
            contexts = dot_attention(F, split_heads(F, queries, *heads), keys, values)
            contexts = combine_heads(F, contexts, *heads).reshape((-1, 1, attention.att_dim_in))
            return attention.dense_att(contexts)

        def draw(features: Tensor) -> Tensor:
            inputs = decoder.enc_input_layer(features)
            data, _ = decoder.dec_self_att(decoder.dec_pre_self_att(inputs, None), None, cache)
            data = decoder.dec_post_self_att(data, inputs)
            data = decoder.dec_post_att(attend(data), data)
            data = decoder.dec_post_ff(decoder.dec_ff(data), data)
            return self.distr_output.distribution(self.proj_dist_args(data), scale=scales).sample()

        return _sample_paths(F, self, draw, scale, **known)


class QuickDeepAREstimator(DeepAREstimator):
    """GluonTS's DeepAR, which forecasts with `DeepARSampler`."""

    def create_predictor(self, transformation: Any, trained_network: Any) -> Any:
        return _with(DeepARSampler, super().create_predictor(transformation, trained_network))


class QuickTransformerEstimator(TransformerEstimator):
    """GluonTS's Transformer, which forecasts with `TransformerSampler`."""

    def create_predictor(self, transformation: Any, trained_network: Any) -> Any:
        return _with(TransformerSampler, super().create_predictor(transformation, trained_network))


def _with(sampler: type, predictor: Any) -> Any:
    network = predictor.prediction_net
    predictor.prediction_net = sampler(**network.__init_args__)
    copy_parameters(network, predictor.prediction_net)
    return predictor


def _trim(cell: Any) -> None:
    if type(cell) is LSTMCell:
        cell.__class__ = SlicingLSTMCell
    elif type(cell) is ZoneoutCell:
        cell.zoneout_states = 0  # outside training, its masks are all ones


def _each_path(network: Any, values: Tensor) -> Tensor:
    """From [window, ...] to [window * path, ...]."""
    return values.repeat(repeats=network.num_parallel_samples, axis=0)


def _sample_paths(
    F: Any,
    network: Any,
    draw: Callable[[Tensor], Tensor],
    scale: Tensor,
    *,
    past_target: Tensor,
    time_feat: Tensor,
    static_feat: Tensor,
) -> Tensor:
    """[window, path, step]. GluonTS copies the whole past for every path at every step.

    draw         from one step's features [window * path, 1, feature] to [window * path, 1]
    scale        [window, 1]
    past_target  [window, time]
    time_feat    [window, step, feature]
    static_feat  [window, feature]
    """
    past, scales = F.broadcast_div(past_target, scale), _each_path(network, scale)
    samples: list[Tensor] = []
    scaled: list[Tensor] = []
    for step in range(network.prediction_length):
        # The lags are sorted, so those that reach only a path's own samples come first.
        own = [scaled[-lag] for lag in network.lags_seq if lag <= step]
        shared = [
            past.slice_axis(axis=1, begin=step - lag, end=step - lag + 1 or None)
            for lag in network.lags_seq[len(own) :]
        ]
        shared += [time_feat.slice_axis(axis=1, begin=step, end=step + 1).flatten(), static_feat]
        features = F.concat(*own, _each_path(network, F.concat(*shared, dim=1)), dim=1)
        samples.append(draw(features.expand_dims(axis=1)))
        scaled.append(samples[-1] / scales)
    shape = (-1, network.num_parallel_samples, network.prediction_length)
    return F.concat(*samples, dim=1).reshape(shape)

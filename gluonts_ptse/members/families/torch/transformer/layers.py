"""The Transformer's one encoder layer and one decoder layer. Tensors are [window, step, unit]."""

import torch
from torch import Tensor, nn
from torch.nn import functional

_EPSILON = 1e-6
_SCORES_AT_ONCE = 2**18  # about what a core's cache holds


class Dropout(nn.Module):
    """Dropout that cuts each random number in four, since a CPU spends most of its time on them."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.rate = rate

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or not self.rate:
            return values
        bits = values.new_empty(-(-values.numel() // 4), dtype=torch.int64).random_(-(2**63), None)
        draws = bits.view(torch.int16)[: values.numel()].view(values.shape)
        kept = draws.to(values.dtype).ge_(round((self.rate - 0.5) * 2**16))
        return values * kept.div_(1 - self.rate)


class Attention(nn.Module):
    """Multi-head attention, with dropout on its weights."""

    def __init__(self, model_dim: int, num_heads: int, dropout_rate: float) -> None:
        super().__init__()
        self.num_heads = num_heads
        self.query, self.key, self.value, self.output = (
            nn.Linear(model_dim, model_dim) for _ in range(4)
        )
        self.dropout = Dropout(dropout_rate)

    def forward(self, inputs: Tensor, memory: Tensor, *, causal: bool = False) -> Tensor:
        return self.attend(inputs, *self.keys_and_values(memory), causal=causal)

    def keys_and_values(self, memory: Tensor) -> tuple[Tensor, Tensor]:
        """Both are [window, head, step, unit]."""
        return self._split_heads(self.key(memory)), self._split_heads(self.value(memory))

    def attend(
        self, inputs: Tensor, keys: Tensor, values: Tensor, *, causal: bool = False
    ) -> Tensor:
        """Attend to keys and values that are already made."""
        queries = self._split_heads(self.query(inputs))
        if self.training and self.dropout.rate:
            mixed = self._mix_with_dropout(queries, keys, values, causal)
        elif not causal and queries.is_cpu and _is_tame(queries, keys):
            mixed = _mix_tame(queries, keys, values)
        else:
            mixed = functional.scaled_dot_product_attention(queries, keys, values, is_causal=causal)
        return self.output(mixed.transpose(1, 2).flatten(2))

    def attend_to_own_past(self, inputs: Tensor, cache: Tensor) -> Tensor:
        """One step of causal self-attention, for the `inputs` [window, path, unit].

        `cache` is [2, step, head, unit, window * path]: the keys and values so far. This fills its
        last step. With so few units to a head, sums along the paths beat matrix products.
        """
        queries, cache[0, -1], cache[1, -1] = (
            torch.addmm(layer.bias[:, None], layer.weight, inputs.flatten(0, 1).T).view_as(
                cache[0, -1]
            )
            for layer in (self.query, self.key, self.value)
        )
        keys, values = cache
        scores = (keys * (queries * queries.shape[1] ** -0.5)).sum(2, keepdim=True)
        mixed = (scores.softmax(0) * values).sum(0)
        return self.output(mixed.flatten(0, 1).T).view_as(inputs)

    def _split_heads(self, values: Tensor) -> Tensor:
        return values.unflatten(-1, (self.num_heads, -1)).transpose(1, 2).contiguous()

    def _mix_with_dropout(
        self, queries: Tensor, keys: Tensor, values: Tensor, causal: bool
    ) -> Tensor:
        """One mask serves the whole batch, as in Flax. A CPU multiplies fastest with steps last."""
        _, heads, steps, units = queries.shape
        kept = self.dropout(queries.new_ones(heads, keys.shape[2], steps))  # [head, key, query]
        size = max(_SCORES_AT_ONCE // kept.numel(), 1)
        parts = [each.mT.contiguous().split(size) for each in (queries * units**-0.5, keys, values)]
        mixed = []
        for query, key, value in zip(*parts, strict=True):
            scores = key.mT @ query
            if causal:
                scores = scores + scores.new_full((steps, steps), -torch.inf).tril(-1)
            mixed.append(value @ (scores.softmax(-2) * kept))
        return torch.cat(mixed).mT


def _is_tame(queries: Tensor, keys: Tensor) -> bool:
    """Whether no score can be so far from zero that its exponential leaves 32 bits."""
    longest = queries.norm(dim=-1).max() * keys.norm(dim=-1).max()
    return bool(longest * keys.shape[-1] ** -0.5 < 70)


def _mix_tame(queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    """Attention with no shift inside the softmax. For such small heads it beats PyTorch's own."""
    queries = (queries * keys.shape[-1] ** -0.5).mT.contiguous()
    values = functional.pad(values.mT, (0, 0, 0, 1), value=1)  # a row of ones sums the weights
    windows = zip(queries, keys, values, strict=True)
    sums = torch.stack([value @ (key @ query).exp_() for query, key, value in windows])
    return (sums[:, :, :-1] / sums[:, :, -1:]).mT


class AddAndNorm(nn.Module):
    """What follows each block: dropout, the residual connection, and layer normalisation."""

    def __init__(self, model_dim: int, dropout_rate: float) -> None:
        super().__init__()
        self.dropout = Dropout(dropout_rate)
        self.norm = nn.LayerNorm(model_dim, eps=_EPSILON)

    def forward(self, outputs: Tensor, inputs: Tensor) -> Tensor:
        return self.norm(self.dropout(outputs) + inputs)


class _Layer(nn.Module):
    def __init__(
        self, input_dim: int, model_dim: int, inner_dim: int, num_heads: int, dropout_rate: float
    ) -> None:
        super().__init__()
        self.embed = nn.Linear(input_dim, model_dim)
        self.before = nn.Sequential(Dropout(dropout_rate), nn.LayerNorm(model_dim, eps=_EPSILON))
        self.self_attention = Attention(model_dim, num_heads, dropout_rate)
        self.after_self_attention = AddAndNorm(model_dim, dropout_rate)
        self.feed_forward = nn.Sequential(
            nn.Linear(model_dim, inner_dim),
            nn.Softplus(),
            Dropout(dropout_rate),
            nn.Linear(inner_dim, model_dim),
        )
        self.after_feed_forward = AddAndNorm(model_dim, dropout_rate)

    def _attend_to_self(self, inputs: Tensor, *, causal: bool) -> Tensor:
        embedded = self.embed(inputs)
        normed = self.before(embedded)
        attended = self.self_attention(normed, normed, causal=causal)
        return self.after_self_attention(attended, embedded)

    def _feed_forward(self, hidden: Tensor) -> Tensor:
        return self.after_feed_forward(self.feed_forward(hidden), hidden)


class Encoder(_Layer):
    """Reads the context."""

    def forward(self, inputs: Tensor) -> Tensor:
        return self._feed_forward(self._attend_to_self(inputs, causal=False))


class Decoder(_Layer):
    """Reads the horizon's steps so far, and the encoded context."""

    def __init__(
        self, input_dim: int, model_dim: int, inner_dim: int, num_heads: int, dropout_rate: float
    ) -> None:
        super().__init__(input_dim, model_dim, inner_dim, num_heads, dropout_rate)
        self.context_attention = Attention(model_dim, num_heads, dropout_rate)
        self.after_context_attention = AddAndNorm(model_dim, dropout_rate)

    def forward(self, inputs: Tensor, encoded: Tensor) -> Tensor:
        hidden = self._attend_to_self(inputs, causal=True)
        return self._attend_to_context(hidden, self.context_attention.keys_and_values(encoded))

    def step(self, embedded: Tensor, cache: Tensor, context: tuple[Tensor, Tensor]) -> Tensor:
        """The next step of every sample path: [window, path, unit], in and out.

        The paths take the place of the steps, and so share the context's keys and values.
        """
        attended = self.self_attention.attend_to_own_past(self.before(embedded), cache)
        return self._attend_to_context(self.after_self_attention(attended, embedded), context)

    def _attend_to_context(self, hidden: Tensor, context: tuple[Tensor, Tensor]) -> Tensor:
        attended = self.context_attention.attend(hidden, *context)
        return self._feed_forward(self.after_context_attention(attended, hidden))

import numpy as np
import pytest
from fakes import make_series, needs

from gluonts_ptse import import_mxnet

torch = pytest.importorskip("torch")
lightning = pytest.importorskip("lightning")

from gluonts_ptse.members.families.torch.transformer import layers, network  # noqa: E402
from gluonts_ptse.members.families.torch.transformer.estimator import TransformerEstimator  # noqa: E402

CONTEXT, STEPS, LAGS, PATHS = 10, 7, [5, 1, 2, 12], 5
SETTINGS = {"context_length": CONTEXT, "lags_seq": LAGS, "cardinality": [3]}


def untrained(**settings):
    torch.manual_seed(0)
    settings = {**SETTINGS, "num_feat_static_cat": 1, "num_parallel_samples": PATHS, **settings}
    model = TransformerEstimator("h", STEPS, **settings).create_lightning_module().model
    for parameter in model.parameters():  # or the biases would all be zero, and go untested
        parameter.data += 0.1 * torch.randn_like(parameter)
    return model.eval()


def windows(count=3):
    length = CONTEXT + max(LAGS)
    past = {
        "feat_static_cat": torch.arange(count)[:, None] % 3,
        "past_time_feat": torch.randn(count, length, 5),
        "past_target": 30 * torch.rand(count, length),
        "past_observed_values": (torch.rand(count, length) > 0.2).float(),
        "future_time_feat": torch.randn(count, STEPS, 5),
    }
    future = {
        "future_target": 30 * torch.rand(count, STEPS),
        "future_observed_values": (torch.rand(count, STEPS) > 0.2).float(),
    }
    future["future_target"] *= future["future_observed_values"]  # as GluonTS fills the gaps
    return past, future


def plain_samples(model, past):
    """Every step of every path runs the whole network afresh, as in training."""
    past = {name: values.repeat_interleave(PATHS, 0) for name, values in past.items()}
    scale = model.scale(past["past_target"], past["past_observed_values"])
    paths = torch.zeros(len(scale), STEPS, dtype=scale.dtype)
    for step in range(STEPS):
        context, horizon = model.inputs(scale, paths, **past)
        hidden = model.decoder(horizon[:, : step + 1], model.encoder(context))[:, -1]
        distribution = model.distr_output.distribution(model.distr_args(hidden), scale=scale[:, 0])
        paths[:, step] = distribution.sample()
    return paths.view(-1, PATHS, STEPS)


@torch.no_grad()
@pytest.mark.parametrize("paths_at_once", [800, 2 * PATHS])
def test_cached_sampling_equals_a_decoder_that_recomputes_everything(paths_at_once, monkeypatch):
    monkeypatch.setattr(network, "_PATHS_AT_ONCE", paths_at_once)
    model = untrained().double()
    past = {k: v.double() if v.is_floating_point() else v for k, v in windows()[0].items()}
    torch.manual_seed(1)
    cached = model(**past)
    torch.manual_seed(1)
    parts = torch.arange(3).split(paths_at_once // PATHS)
    plain = [plain_samples(model, {k: v[rows] for k, v in past.items()}) for rows in parts]
    torch.testing.assert_close(cached, torch.cat(plain))
    assert (cached.std(dim=1) > 0).all()


@needs("mxnet")
@pytest.mark.parametrize("scaling", [True, False])
def test_with_mxnets_weights_it_has_mxnets_loss(scaling):
    mx = import_mxnet()
    from gluonts.mx import TransformerEstimator as Original

    model, (past, future) = untrained(scaling=scaling), windows()
    original = Original("h", STEPS, use_feat_static_cat=True, scaling=scaling, **SETTINGS)
    original = original.create_training_network()
    original.initialize()
    inputs = [mx.nd.array(values.numpy()) for values in (*past.values(), *future.values())]
    original(*inputs)  # MXNet shapes its weights on first use

    def copy(theirs, *ours):
        for at, parameter in enumerate(theirs.collect_params().values()):
            stacked = torch.cat([list(each.parameters())[at] for each in ours])
            assert parameter.shape == stacked.shape
            parameter.set_data(mx.nd.array(stacked.detach().numpy()))

    for side, theirs, ours in [
        ("enc", original.encoder, model.encoder),
        ("dec", original.decoder, model.decoder),
    ]:
        attention, twin = ours.self_attention, getattr(theirs, f"{side}_self_att")
        copy(theirs.enc_input_layer, ours.embed)
        copy(getattr(theirs, f"{side}_pre_self_att"), ours.before)
        copy(twin.dense_pre_satt, attention.query, attention.key, attention.value)
        copy(twin.dense_att, attention.output)
        copy(getattr(theirs, f"{side}_post_self_att"), ours.after_self_attention)
        copy(getattr(theirs, f"{side}_ff"), ours.feed_forward)
        copy(getattr(theirs, f"{side}_post_ff"), ours.after_feed_forward)
    attention, twin = model.decoder.context_attention, original.decoder.dec_enc_att
    for name in ("query", "key", "value"):
        copy(getattr(twin, f"dense_pre_att_{name[0]}"), getattr(attention, name))
    copy(twin.dense_att, attention.output)
    copy(original.decoder.dec_post_att, model.decoder.after_context_attention)
    copy(original.embedder, model.embedder)
    freedom, centre, spread = model.distr_args.proj
    for theirs, ours in zip(original.proj_dist_args.proj, (centre, spread, freedom), strict=True):
        copy(theirs, ours)

    size = sum(np.prod(each.shape) for each in original.collect_params().values())
    assert size == sum(each.numel() for each in model.parameters())
    loss = model.loss(**past, **future).mean().item()
    assert loss == pytest.approx(original(*inputs).asscalar(), rel=1e-5)


@torch.no_grad()
def test_deepars_default_scale_and_floor_are_honoured():
    model, past = untrained(default_scale=7.0, nonnegative_pred_samples=True), windows()[0]
    assert (model.scale(past["past_target"], 0 * past["past_observed_values"]) == 7).all()
    assert untrained()(**past).min() < 0 == model(**past).min()


@pytest.mark.parametrize("scores_at_once", [1, 2**18])
def test_training_attends_as_forecasting_does_but_for_the_dropout(scores_at_once, monkeypatch):
    monkeypatch.setattr(layers, "_SCORES_AT_ONCE", scores_at_once)
    model, (past, future) = untrained(dropout_rate=1e-9), windows()
    expected = model.loss(**past, **future)
    torch.testing.assert_close(model.train().loss(**past, **future), expected)


def test_dropout_drops_its_share_and_keeps_the_mean():
    torch.manual_seed(0)
    values = layers.Dropout(0.1)(torch.ones(50_001, 3))
    assert (values == 0).float().mean(0).tolist() == pytest.approx([0.1] * 3, abs=0.005)
    assert values.mean().item() == pytest.approx(1, abs=0.005)


def test_a_past_of_zeros_is_forecast_as_zero_and_spoils_no_gradient():
    model, (past, future) = untrained(), windows()
    past["past_target"][0] = 0
    past["past_target"][1, -CONTEXT:] = 0
    future["future_target"][0] = 1e12
    losses = model.loss(**past, **future)
    losses.sum().backward()
    assert losses[0] == 0 and 0 < losses[1] < 100
    assert all(each.grad.isfinite().all() for each in model.parameters())
    with torch.no_grad():
        assert model(**past)[0].abs().max() < 1e-6


def test_it_forecasts_with_the_moving_average_of_its_weights(tmp_path):
    seen = []

    class Watcher(lightning.Callback):
        def on_train_batch_end(self, trainer, module, *args):
            seen.append(module.model.decoder.embed.weight.detach().clone())

    trainer = {"max_epochs": 1, "default_root_dir": tmp_path, "logger": False}
    estimator = TransformerEstimator(
        "h", STEPS, num_batches_per_epoch=3, trainer_kwargs={**trainer, "callbacks": [Watcher()]}
    )
    series = make_series(3, 100)
    module = estimator.train(series, validation_data=series).prediction_net.eval()
    expected = seen[0].lerp(seen[1], 10 / 11).lerp(seen[2], 10 / 12)
    torch.testing.assert_close(module.averaged.decoder.embed.weight, expected)
    assert not torch.allclose(expected, seen[2], atol=1e-5)


def test_heads_must_divide_the_models_size():
    with pytest.raises(ValueError, match="must divide model_dim"):
        TransformerEstimator("h", STEPS, num_heads=5)


@pytest.mark.parametrize("size", [1, 5, 100])
def test_attention_equals_pytorchs_however_large_the_scores(size):
    torch.manual_seed(0)
    attention = layers.Attention(8, 2, 0)
    inputs, memory = torch.randn(3, 5, 8), torch.randn(3, 7, 8)
    keys, values = attention.keys_and_values(size * memory)
    queries = attention.query(size * inputs).view(3, 5, 2, 4).transpose(1, 2)
    mixed = torch.nn.functional.scaled_dot_product_attention(queries, keys, values)
    expected = attention.output(mixed.transpose(1, 2).flatten(2))
    torch.testing.assert_close(attention(size * inputs, size * memory), expected)

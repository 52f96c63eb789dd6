"""`auto` claims no certainty without evidence, and describes one distribution."""

import numpy as np
import pytest
from fakes import arrays, entries_of, hide_extras, needs
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import PTSEEstimator, PTSEPredictor

pytestmark = pytest.mark.usefixtures("stopped_clock")


def shops(count, length, noise=0.1):
    wave = 100 + 20 * np.sin(np.arange(length) * 2 * np.pi / 7)
    return wave * np.random.default_rng(0).lognormal(0, noise, (count, length))


def trained(entries, steps=7, **settings):
    return PTSEEstimator.auto("D", steps, pretrained=None, time_limit=3, **settings).train(entries)


@needs("lightgbm")
def test_blank_last_values_are_a_longer_horizon_for_every_member():
    values = shops(3, 150)
    model = trained(entries_of(values), 14, quality="fast")
    late = arrays(
        model.predict(entries_of(np.pad(values, [(0, 0), (0, 5)], constant_values=np.nan)))
    )
    on_time = arrays(model.predict(entries_of(values)))
    assert_allclose(late[..., :9], on_time[..., 5:], rtol=0.03)
    assert_allclose(late[:, 5, 9:], shops(3, 169, 0)[:, -5:], rtol=0.12)


class TestWithNoExtras:
    @pytest.fixture(autouse=True)
    def _plain_install(self, monkeypatch):
        hide_extras(monkeypatch)

    @pytest.mark.slow
    @pytest.mark.parametrize("count", [1, 2, 4])
    @pytest.mark.parametrize("noise", [0.05, 0.5])
    def test_a_new_series_takes_its_spread_from_the_others(self, count, noise, tmp_path):
        values = np.random.default_rng(0).lognormal(5, noise, (208, 120))
        trained(entries_of(values[:8])).serialize(tmp_path)
        made = arrays(PTSEPredictor.deserialize(tmp_path).predict(entries_of(values[8:, :count])))
        actual = values[8:, count : count + 7]
        assert 0.7 < ((made[:, 1] <= actual) & (actual <= made[:, 9])).mean() < 0.95

    @pytest.mark.slow
    def test_a_covariate_means_closed_only_at_values_that_have(self):
        (sales,), price = shops(1, 200), np.where(np.arange(207) % 9, 2.99, 2.79)
        sales[100:104] = price[100:104] = 0
        price[202:] = 2.49, 2.49, 0, 0, 2.99
        entries = [entries_of([sales])[0] | {"feat_dynamic_real": price[None]}]
        (made,) = arrays(trained(entries).predict(entries))
        assert not made[:, 4:6].any()
        assert_allclose(
            made[5, [0, 1, 2, 3, 6]], shops(1, 207, 0)[0, [200, 201, 202, 203, 206]], rtol=0.2
        )

    @pytest.mark.slow
    def test_a_return_leaves_intermittent_demand_as_it_is(self):
        random = np.random.default_rng(0)
        sales = (random.random((6, 300)) < 0.06) * random.integers(1, 5, (6, 300)) * 1.0
        sales[:, 50] = 0
        model, returned = trained(entries_of(sales)), sales - (np.arange(300) == 50)
        assert_array_equal(*(arrays(model.predict(entries_of(x))) for x in (sales, returned)))

    @pytest.mark.slow
    @pytest.mark.parametrize("chance, most", [(0.04, 5), (0.15, 5), (0.3, 1), (0.7, 1), (1, 50)])
    def test_the_mean_the_far_quantiles_and_the_paths_agree(self, chance, most):
        random = np.random.default_rng(0)
        sales = (random.random((12, 200)) < chance) * random.integers(1, most + 1, (12, 200))
        model = trained(entries := entries_of(sales))
        made = list(model.predict(entries))
        paths = np.array([each.samples for each in model.sample_paths(entries, num_samples=4000)])
        means = np.array([each.mean for each in made])
        assert_allclose(paths.mean(axis=(1, 2)), means.mean(axis=1), rtol=0.12)
        assert means.mean() == pytest.approx(chance * (most + 1) / 2, rel=0.3)
        far = np.array([each.quantile(0.98) for each in made])
        assert (paths > far.round()[:, None]).mean() < 0.025
        assert most > 1 or set(np.unique(paths)) == {0, 1}

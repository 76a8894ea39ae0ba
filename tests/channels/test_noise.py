"""The hash generator's noise against exact distributions and against `jax.random`, rare events included."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from ldpcjax.channels.patterns import Chance, bernoulli, coins, fixed_weight
from ldpcjax.kernels.bits import unpack
from ldpcjax.kernels.random_bits import draw, exponential, normals, permutations, root_of, stream_seeds

LEVEL = 1e-4
"""Seeds are fixed; this is how surprising a sample may be."""


@functools.partial(jax.jit, static_argnums=1)
def seeds(seed, count, first=(0, 0)):
    return stream_seeds(root_of(jax.random.key(seed)), jnp.array(first, jnp.uint32), jnp.arange(count))


patterns = jax.jit(bernoulli, static_argnums=(1, 3))


def ones(words):
    return int(np.bitwise_count(np.asarray(words)).sum())


def fits(observed, probabilities):
    """Chi-squared, with the thin cells pooled."""
    expected = probabilities / probabilities.sum() * observed.sum()
    thin = expected < 10
    if thin.any():
        observed, expected = (np.r_[x[~thin], x[thin].sum()] for x in (observed, expected))
    return stats.chisquare(observed, expected).pvalue > LEVEL


@pytest.mark.parametrize("p", [1e-6, 1e-4, 0.0019, 0.02, 1 / 3, 0.4999, 0.5, 0.9])
def test_bernoulli_rate_and_independence_within_a_word(p):
    words = np.asarray(patterns(seeds(1, 4096), 600, Chance.of(p), False))
    assert stats.binomtest(ones(words), words.size * 32, p).pvalue > LEVEL
    counts = np.bincount(np.bitwise_count(words).ravel(), minlength=33)
    assert fits(counts, stats.binom.pmf(np.arange(33), 32, p))


def test_certain_and_impossible_events():
    assert ones(patterns(seeds(1, 4096), 600, Chance.of(0), False)) == 0
    assert ones(~patterns(seeds(1, 4096), 600, Chance.of(1), False)) == 0


def test_frame_weights_match_jax_random_into_the_tails():
    ours = np.asarray(unpack(patterns(seeds(2, 4096), 600, Chance.of(0.4), False)).sum(axis=0))
    theirs = np.asarray(jax.random.binomial(jax.random.key(2), 600, 0.4, ours.shape))
    assert stats.ks_2samp(ours, theirs).pvalue > LEVEL
    assert fits(np.bincount(ours, minlength=601), stats.binom.pmf(np.arange(601), 600, 0.4))


@pytest.mark.parametrize("stride", [1, 2, 3, 16, 64])
def test_rare_coincidences_of_columns_come_as_often_as_with_jax_random(stride):
    """A stopping set is several given bits erased at once."""

    def coincidences(rows):
        rows = np.asarray(rows)[: 600 // (8 * stride) * 8 * stride].reshape(-1, 8, stride, rows.shape[1])
        return np.bitwise_and.reduce(rows, axis=1)

    ours = coincidences(patterns(seeds(stride, 4096), 600, Chance.of(0.25), False))
    first, second = jax.random.bits(jax.random.key(stride), (2, 600, 4096), jnp.uint32)
    theirs = coincidences(first & second)
    assert stats.binomtest(ones(ours), ones(ours) + ones(theirs)).pvalue > LEVEL
    assert stats.binomtest(ones(ours), ours.size * 32, 0.25**8).pvalue > LEVEL


def test_the_patterns_of_one_frame_are_independent():
    streams = seeds(3, 4096)
    first, second = (patterns(streams, 600, Chance.of(0.3), x) for x in (False, True))
    assert stats.binomtest(ones(first & second & coins(streams, 600)), first.size * 32, 0.045).pvalue > LEVEL


def test_fixed_weight_is_exact_and_uniform(form):
    allowed = np.array([1, 1, 0, 1, 1, 1, 1, 0, 1], bool)
    sample = jax.jit(lambda weight: unpack(fixed_weight(seeds(4, 2048), allowed, weight)))
    for weight in range(8):
        frames = np.asarray(sample(weight))
        assert (frames.sum(axis=0) == weight).all()
        assert not frames[~allowed].any()
    counts = np.unique(2 ** np.arange(9) @ np.asarray(sample(3)), return_counts=True)[1]
    assert len(counts) == 35
    assert fits(counts, np.ones(35))


def test_normal_numbers_match_jax_random_into_the_tails():
    ours = np.asarray(jax.jit(jax.vmap(lambda own: normals(own, 10_000).reshape(-1)))(seeds(5, 1024)))
    edges = np.r_[-np.inf, np.arange(-4.75, 5, 0.25), np.inf]
    counts = np.histogram(ours, edges)[0]
    assert fits(counts, np.diff(stats.norm.cdf(edges)))
    theirs = np.asarray(jax.random.normal(jax.random.key(5), ours.shape))
    rare = [int((np.abs(x) > 4).sum()) for x in (ours, theirs)]
    assert stats.binomtest(rare[0], sum(rare)).pvalue > LEVEL
    for values in ours, (ours**2 - 1) / np.sqrt(2):
        for lag in (1, 32, 10_000):
            products = values[:, lag:] * values[:, :-lag]
            assert abs(products.mean()) < 4 / np.sqrt(products.size)


def test_the_written_out_logarithm_is_exact_into_the_last_tail():
    bits = np.r_[0, np.geomspace(2, 2**32 - 1, 5000)].astype(np.uint32)
    np.testing.assert_allclose(exponential(bits), -np.log((bits // 2 + 0.5) / 2**31), rtol=3e-7, atol=2e-7)


def test_permutations_are_uniform(form):
    orders = np.asarray(jax.jit(permutations, static_argnums=1)(seeds(6, 60_000), 5))
    assert (np.sort(orders) == np.arange(5)).all()
    counts = np.unique(orders @ 5 ** np.arange(5), return_counts=True)[1]
    assert len(counts) == 120
    assert fits(counts, np.ones(120))


def test_streams_carry_past_32_bits_without_repeating():
    across = np.asarray(draw(seeds(7, 8, (0, np.uint32(2**32 - 4))), 0))
    np.testing.assert_array_equal(across[4:], draw(seeds(7, 4, (1, 0)), 0))
    assert not set(across.tolist()) & set(draw(seeds(7, 8), 0).tolist())

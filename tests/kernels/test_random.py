import numpy as np
import pytest
from scipy import stats

from flockhpc.kernels.jit import routine
from flockhpc.kernels.random import LANES, fill_bits, fill_normal, fill_uniform, new_stream
from tests.kernels.naive_random import NaiveStream

KEY = 0x0123456789ABCDEF_FEDCBA9876543210
LENGTHS = [0, 1, 2, 7, 8, 9, 15, 16, 17, 200, 1001]


@routine
def fill_words(stream, out):
    fill_bits(stream, out)


def drawn(fill, stream, count, dtype=np.float64):
    padded = np.full(count + LANES, 7, dtype)
    fill(stream, padded[:count])
    assert (padded[count:] == 7).all(), "the fill wrote past its array"
    return padded[:count]


@pytest.mark.parametrize("key", [0, KEY, 2**128 - 1])
def test_every_lane_is_numpys_sfc64(key):
    stream, twin = new_stream(key), NaiveStream(new_stream(key))
    for count in LENGTHS:
        assert np.array_equal(drawn(fill_words, stream, count, np.uint64), twin.words(count))


def test_deviates_equal_the_naive_transforms():
    stream, twin = new_stream(KEY), NaiveStream(new_stream(KEY))
    for count in LENGTHS:
        assert np.array_equal(drawn(fill_uniform, stream, count), twin.uniform(count))
        np.testing.assert_allclose(drawn(fill_normal, stream, count), twin.normal(count), rtol=0, atol=1e-10)


def test_every_bit_of_the_key_changes_every_lane():
    streams = [new_stream(KEY)] + [new_stream(KEY ^ (1 << bit)) for bit in range(128)]
    first_words = np.concatenate([drawn(fill_words, stream, LANES, np.uint64) for stream in streams])
    assert np.unique(first_words).size == first_words.size


@pytest.mark.parametrize(("fill", "law"), [(fill_uniform, stats.uniform), (fill_normal, stats.norm)])
def test_deviates_follow_their_law(fill, law):
    assert stats.kstest(drawn(fill, new_stream(KEY), 400_000), law.cdf).pvalue > 1e-4


def test_normal_deviates_have_the_right_tails():
    deviates = drawn(fill_normal, new_stream(KEY), 4_000_000)
    for threshold in (3, 4):
        expected = deviates.size * 2 * stats.norm.sf(threshold)
        assert abs((np.abs(deviates) > threshold).sum() - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("power", [1, 2])
def test_normal_deviates_are_uncorrelated_between_lanes_halves_and_fills(power):
    stream = new_stream(KEY)
    fills = np.array([drawn(fill_normal, stream, 16) for _ in range(20_000)]).reshape(-1, 32) ** power
    correlations = np.corrcoef(fills.T)[np.triu_indices(32, 1)]
    assert np.abs(correlations).max() < 5 / np.sqrt(len(fills))

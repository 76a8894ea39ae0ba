"""Points of published curves on built-in codes. They need no reference folder, so they guard a bare clone.

The counts are of frames with a wrong message bit. They come from AFF3CT's reference set
(aff3ct/error_rate_references, LDPC_N576_K288_*_WiMAX) and Sionna's tutorials (NVlabs/sionna:
5G_Channel_Coding_Polar_vs_LDPC_Codes and Bit_Interleaved_Coded_Modulation).
"""

import math

import jax
import pytest

import ldpcjax as lj

NORMALISED = lj.MinSum(100, 0.825, schedule="layered")
POINTS = {  # The code, channel and decoder, and the published errors and frames
    "AFF3CT, sum-product": ("wimax_576", lj.AWGN(1.5), lj.SumProduct(100), 127, 1094),
    "AFF3CT, min-sum on the BSC": ("wimax_576", lj.BSC(0.07), NORMALISED, 107, 1608),
    "Sionna, 5G": ("nr_128_64", lj.AWGN(2.5), lj.SumProduct(20), 1373, 20_000),
    "Sionna, 16-QAM": ("nr_1200_600_qam16", lj.AWGN(3.5, "qam16"), lj.SumProduct(20), 112, 1000),
}


@pytest.mark.parametrize("name", POINTS)
def test_our_rate_is_within_three_standard_errors_of_theirs(name):
    code, channel, decoder, errors, frames = POINTS[name]
    counts = lj.simulate(
        lj.load(code), channel, decoder, key=jax.random.key(0), min_errors=4 * errors, errors_on="message"
    )
    noise = math.sqrt(1 / errors + 1 / counts.frame_errors)
    assert abs(math.log(counts.fer / (errors / frames))) < 3 * noise

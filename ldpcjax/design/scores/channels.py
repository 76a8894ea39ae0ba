"""What scores and studies need to know of a channel, whichever it is."""

import numpy as np

from ldpcjax.channels.base import Channel, crossover_of
from ldpcjax.core.code import Code
from ldpcjax.decoders import Decoder, Peeling, SumProduct


def usual_decoder(channel: Channel) -> Decoder:
    """Peeling if the channel only erases, and otherwise sum-product."""
    return Peeling() if channel.only_erases else SumProduct()


def design_rate(codes: Code) -> float:
    """The rate of a code or a batch if its checks are independent, but at least one message bit's."""
    return max(codes.n - codes.m - len(codes.shortened), 1) / codes.n_sent


def bhattacharyya(channel: Channel, codes: Code) -> float:
    """The channel's Bhattacharyya parameter, which plays the part of the erasure rate on any channel.

    A codeword of weight w is likelier than the one sent with a chance of at most its w-th power. It is exact
    on an erasure channel, and elsewhere the mean of 1/cosh(LLR/2) over a fixed sample of LLRs.
    """
    if channel.only_erases:
        return 2 * crossover_of(channel, design_rate(codes), codes.n_sent)
    # The base class's sample is always drawn by `transmit`; a subclass may give only the LLRs' sizes.
    llr = Channel.sample(channel, design_rate(codes), codes.n_sent)
    decay = np.exp(-np.abs(np.nan_to_num(llr).astype(float)) / 2)
    return float(np.mean(2 * decay / (1 + decay**2)))

"""From a 5G NR grant to its transport block (TS 38.214, section 5.1.3): the MCS tables and the block size."""

import math
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ldpcjax.core.errors import InputError, Notice, whole_number
from ldpcjax.link.transport_block import (
    TransportBlock,
    checked_layers,
    checked_versions,
    nr_transport_block,
)
from ldpcjax.standards.nr import SHORT_PAYLOAD
from ldpcjax.standards.tables import tables

MAX_RESOURCE_BLOCKS = 275

USUAL_ELEMENTS = 156
"""A resource block has 12 subcarriers for 14 symbols, of which one symbol holds the reference signal."""

_ALL_ELEMENTS = 168

_COUNTED_ELEMENTS = 156
"""Section 5.1.3.2 counts no more elements of a resource block than this towards the size."""

_HIGHEST_RATE = 0.95
"""Section 5.1.3: above this effective code rate, a receiver may skip decoding a first transmission."""


class Scheme(NamedTuple):
    """A row of an MCS table: the bits a symbol, and the nominal code rate."""

    bits_per_symbol: int
    rate: float


def nr_mcs_table(table: int = 1) -> tuple[Scheme, ...]:
    """The modulation and coding schemes of TS 38.214's Table 5.1.3.1-`table`, by their index.

    Table 1 goes up to 64-QAM, 2 to 256-QAM and 4 to 1024-QAM. Table 3 has lower rates, up to 64-QAM.

    >>> nr_mcs_table(1)[10]
    Scheme(bits_per_symbol=4, rate=0.33203125)
    """
    lines = tables("nr_grants")[f"mcs table {whole_number('mcs_table', table, 1, 4)}"]
    return tuple(Scheme(order, rate / 2048) for order, *rates in lines for rate in rates)


def nr_grant(
    mcs: int,
    resource_blocks: int,
    layers: int = 1,
    rv: int | Sequence[int] = 0,
    *,
    mcs_table: int = 1,
    resource_elements: int = USUAL_ELEMENTS,
    buffer: int | None = None,
) -> TransportBlock:
    """The transport block that a 5G NR grant carries in one slot. An impossible grant gets the nearest ones.

    >>> block = nr_grant(mcs=16, resource_blocks=50)
    >>> block.payload, block.n, block.modulation, block.code_blocks
    (19968, 31200, 'qam16', 3)

    Args:
        mcs: the index of the modulation and coding scheme in `nr_mcs_table(mcs_table)`.
        resource_blocks: 1 to 275.
        resource_elements: the symbols of each resource block and layer that carry data: 12 subcarriers times
            the OFDM symbols, less reference signals and other overhead.
        layers, rv, buffer: as for `nr_transport_block`.
    """
    schemes, mcs = nr_mcs_table(mcs_table), whole_number("mcs", mcs, 0)
    if mcs >= len(schemes):
        why = "is kept for retransmissions, and has no rate" if mcs < 32 else "does not exist"
        raise InputError(f"In table {mcs_table}, MCS {mcs} {why}. The nearest is mcs={len(schemes) - 1}.")
    if not 1 <= (width := whole_number("resource_blocks", resource_blocks, 0)) <= MAX_RESOURCE_BLOCKS:
        raise InputError(
            f"A grant has 1 to {MAX_RESOURCE_BLOCKS} resource blocks, got {width:,}. The nearest is "
            f"resource_blocks={MAX_RESOURCE_BLOCKS if width else 1}."
        )
    elements = whole_number("resource_elements", resource_elements, 1, _ALL_ELEMENTS)
    layers, versions = checked_layers(layers), checked_versions(rv)

    def sized(mcs: int, width: int) -> TransportBlock:
        order, rate = schemes[mcs]
        payload = payload_size(schemes[mcs], min(elements, _COUNTED_ELEMENTS) * width * layers)
        return TransportBlock(payload, elements * width * layers * order, rate, order, layers, versions)

    block = sized(mcs, width)
    if not _fits(block):
        indices = sorted(range(len(schemes)), key=lambda other: abs(other - mcs))
        widths = sorted(range(1, MAX_RESOURCE_BLOCKS + 1), key=lambda other: abs(other - width))
        near = [f"mcs={other}" for other in indices if _fits(sized(other, width))][:1]
        near += [f"resource_blocks={other}" for other in widths if _fits(sized(mcs, other))][:1]
        raise InputError(
            f"This grant sends {block.n:,} bits, too few for its payload of {block.payload:,} and the CRCs. "
            f"The nearest valid grants have {' or '.join(near)}."
        )
    if (effective := block.k * block.code_blocks / block.n) > _HIGHEST_RATE:
        warnings.warn(
            f"With its CRCs this grant has a code rate of {effective:.3f}. Above {_HIGHEST_RATE}, 5G NR "
            "lets a receiver skip the first transmission.",
            Notice,
            stacklevel=2,
        )
    return nr_transport_block(
        block.payload, block.n, block.rate, block.bits_per_symbol, layers, versions, buffer=buffer
    )


def payload_size(scheme: Scheme, symbols: int) -> int:
    """Section 5.1.3.2: the payload for this many symbols on all layers together.

    The bits at the nominal rate are rounded to about 1 part in 64, and then up to a size that splits into
    equal code blocks of whole bytes.
    """
    bits = symbols * scheme.bits_per_symbol * Fraction(scheme.rate)
    if bits <= SHORT_PAYLOAD:
        step = 2 ** max(3, int(bits).bit_length() - 7)
        sizes = (size for line in tables("nr_grants")["sizes"] for size in line)
        return next(size for size in sizes if size >= bits // step * step)
    step = 2 ** (int(bits - 24).bit_length() - 6)
    rounded = max(3840, step * math.floor((bits - 24) / step + Fraction(1, 2)))  # A tie goes up.
    with_crc = rounded + 24
    code_blocks = (
        -(-with_crc // 3816) if scheme.rate <= 0.25 else -(-with_crc // 8424) if rounded > 8424 else 1
    )
    return 8 * code_blocks * -(-with_crc // (8 * code_blocks)) - 24


def _fits(block: TransportBlock) -> bool:
    """Whether one transmission sends at least each code block's message."""
    return min(block.lengths) >= block.k

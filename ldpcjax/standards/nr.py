"""5G NR (3GPP TS 38.212): one code block, from the choice of base graph to the bit interleaver.

k counts all the bits of the block but its fillers, so it includes any CRC.
"""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, whole_number
from ldpcjax.standards.tables import tables

LIFTING_SETS = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}
"""Table 5.3.2-1: each lifting Z, and the set of shifts that it uses."""

MAX_K = 8448
MAX_SENT = 2**21
"""More than one slot can carry, and few enough to list."""

SHORT_PAYLOAD = 3824
"""Section 7.2.1: up to this payload, a transport block has the short CRC and is one code block."""

SHORT_CRC = 16

_GRAPH_2_RATE = 0.67
"""Section 7.2.2: up to this nominal rate, a short payload takes base graph 2."""

_ROUNDING_UP = 1.06
"""TS 38.214's table of sizes rounds a payload up, so payload / n exceeds the nominal rate by up to this."""

_MESSAGE_BLOCKS = {1: 22, 2: 10}
_CORE_ROWS = 4
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
"""Table 5.4.2.1-2: the block of a full buffer at which each redundancy version starts."""


def nr_code(
    n: int | Sequence[int],
    k: int,
    rv: int | Sequence[int] = 0,
    bits_per_symbol: int | Sequence[int] = 1,
    *,
    base_graph: int | None = None,
    lifting: int | None = None,
    buffer: int | None = None,
) -> Code:
    """The 5G NR code that sends k message bits as n bits.

    Fillers are shortened, and `code.sent` holds the rate matching and the interleaver. H has the four core
    block rows, and of the others only those whose own parity bits are sent.

    Lists for `n`, `rv` or `bits_per_symbol` give one code that makes several transmissions in turn, as in
    HARQ. Its `receive` combines their LLRs, joined end to end.

    >>> code = nr_code(n=512, k=256)
    >>> code.n_sent, code.k, code.circulants.lifting
    (512, 256, 32)
    >>> nr_code(n=512, k=256, rv=(0, 2)).n_sent
    1024

    Args:
        n: the bits sent in a transmission (the standard's E).
        k: the message bits, with any CRC (K′), at most 8,448.
        rv: the redundancy version, 0 to 3.
        bits_per_symbol: 1, 2, 4, 6, 8 or 10. Above 1, the bits are interleaved for that modulation.
        base_graph: 1 or 2. By default, section 7.2.2 chooses, for a payload of k less a CRC of 16 bits
            and the first transmission's k / n. A `Notice` says where a grant's nominal rate could differ.
        lifting: Z. By default, the smallest that section 5.2.2 allows.
        buffer: the length of a limited circular buffer (N_cb). By default, it holds the whole codeword.
    """
    k = whole_number("k", k)
    transmissions = _transmissions(n, rv, bits_per_symbol)
    _check_size([length for length, _, _ in transmissions], k, transmissions[-1][2])
    graph = _choose_graph(transmissions[0][0], k) if base_graph is None else _graph(base_graph)
    lifting = choose_lifting(graph, k, lifting)
    shifts, blocks = nr_base_graph(graph, lifting), _MESSAGE_BLOCKS[graph]
    fillers, full = range(k, blocks * lifting), (shifts.shape[1] - 2) * lifting
    least = (blocks - 2) * lifting + 1
    buffer = full if buffer is None else whole_number(f"At Z = {lifting}, buffer", buffer, least, full)

    ring = np.setdiff1d(2 * lifting + np.arange(buffer), fillers)
    parts = []
    for length, version, order in transmissions:
        start = np.searchsorted(ring, (2 + _STARTS[graph][version] * buffer // full) * lifting)
        parts.append(ring[(start + np.arange(length)) % len(ring)].reshape(order, -1).T.ravel())
    block, within = np.divmod(np.concatenate(parts), lifting)

    columns = np.union1d(np.arange(blocks + _CORE_ROWS), block)
    code = expand(shifts[np.ix_(columns[blocks:] - blocks, columns)], lifting)
    code = code.shorten(fillers).send(np.searchsorted(columns, block) * lifting + within)
    orders = tuple(order for _, _, order in transmissions)
    return dataclasses.replace(code, modulations=orders if len(set(orders)) > 1 else ())


def standard_graph(payload: int, rate: float) -> int:
    """Section 7.2.2: the base graph for a transport block's payload, without its CRC, and nominal rate."""
    return 2 if payload <= 292 or (payload <= SHORT_PAYLOAD and rate <= _GRAPH_2_RATE) or rate <= 0.25 else 1


def nr_base_graph(base_graph: int, lifting: int) -> Int[np.ndarray, "rows columns"]:
    """The whole table of shifts of a 5G NR base graph at lifting Z, with −1 for a block of zeros.

    >>> nr_base_graph(1, 384).shape, nr_base_graph(2, 11).shape
    ((46, 68), (42, 52))
    """
    graph, lifting, table = _graph(base_graph), _lifting(lifting), tables("nr")
    places, values = table[f"graph {graph} columns"], table[f"graph {graph} set {LIFTING_SETS[lifting]}"]
    shifts = np.full((len(places), _MESSAGE_BLOCKS[graph] + len(places)), -1)
    for row, (columns, entries) in enumerate(zip(places, values, strict=True)):
        shifts[row, columns] = np.array(entries) % lifting
    extension = np.arange(_CORE_ROWS, len(places))
    shifts[extension, _MESSAGE_BLOCKS[graph] + extension] = 0
    return shifts


def active_edges(code: Code) -> int:
    """The edges of any code that a decoder must work on: the fair measure of a 5G code's cost.

    It leaves out those of shortened bits, and those of each check that holds a punctured bit of degree 1,
    since such a check tells its other bits nothing.

    >>> active_edges(nr_code(n=128, k=64))
    453
    """
    bits, checks = map(np.asarray, checked_code(code).on_host("active_edges").edges())
    active, punctured = ~code.shortened_mask()[bits], code.punctured_mask()
    while (idle := active & (punctured & (np.bincount(bits[active], minlength=code.n) == 1))[bits]).any():
        active &= ~np.isin(checks, checks[idle])
    return int(active.sum())


def nearest_size(n: int, k: int, bits_per_symbol: int = 1) -> tuple[int, int]:
    """The n and k nearest to these that one code block allows. Too long a message keeps its rate."""
    if k > MAX_K:
        n, k = n * MAX_K // k, MAX_K
    k = max(k, 1)
    return -(-min(max(n, k), MAX_SENT - 32) // bits_per_symbol) * bits_per_symbol, k


def _transmissions(n: Any, rv: Any, bits_per_symbol: Any) -> list[tuple[int, int, int]]:
    """(n, rv, bits_per_symbol) for each transmission. A single value serves all of them."""
    given = {"n": n, "rv": rv, "bits_per_symbol": bits_per_symbol}
    lists = {
        name: list(value) if isinstance(value, list | tuple | range) or np.ndim(value) else [value]
        for name, value in given.items()
    }
    count = max(1, *map(len, lists.values()))
    if any(len(values) not in (1, count) for values in lists.values()):
        sizes = ", ".join(f"{len(values)} for {name}" for name, values in lists.items())
        raise InputError(f"Give one value, or one for each transmission; got {sizes}.")
    found = []
    for length, version, order in zip(*(x * (count // len(x)) for x in lists.values()), strict=True):
        length, order = whole_number("n", length, 1, MAX_SENT), whole_number("bits_per_symbol", order)
        if order not in (1, 2, 4, 6, 8, 10):
            raise InputError(
                f"bits_per_symbol must be 1, 2, 4, 6, 8 or 10 (4 for 16-QAM, 6 for 64-QAM), got {order}."
            )
        if extra := length % order:
            near = " or ".join(f"n={size}" for size in (length - extra, length - extra + order) if size)
            raise InputError(f"n = {length} does not fill whole symbols of {order} bits. Try {near}.")
        found.append((length, whole_number("rv", version, 0, 3), order))
    return found


def _check_size(lengths: list[int], k: int, bits_per_symbol: int) -> None:
    n = sum(lengths)
    nearest = "The nearest is n={}, k={}.".format(*nearest_size(n, k, bits_per_symbol))
    if n < k:
        swap = f" If they are swapped, give n={k}, k={n}." if len(lengths) == 1 and n <= MAX_K else ""
        raise InputError(f"n = {n} bits sent cannot carry k = {k} message bits. {nearest}{swap}")
    if k > MAX_K:
        raise InputError(f"One 5G NR code block holds at most k = {MAX_K} bits, got {k}. {nearest}")


def _graph(base_graph: Any) -> int:
    return whole_number("base_graph", base_graph, 1, 2)


def _lifting(lifting: Any) -> int:
    lifting = whole_number("lifting", lifting)
    if lifting not in LIFTING_SETS:
        below = [size for size in sorted(LIFTING_SETS) if size < lifting][-1:]
        above = [size for size in sorted(LIFTING_SETS) if size > lifting][:1]
        raise InputError(f"5G NR has no lifting {lifting}. Try {' or '.join(map(str, below + above))}.")
    return lifting


def _choose_graph(n: int, k: int) -> int:
    if 4 * k <= n and k > 3840:
        warnings.warn(
            f"At a rate of 1/4 or less, 5G NR would split k = {k} bits among several blocks of base graph 2. "
            "This is one block of base graph 1, with repeated bits; ask for base graph 1 to say that you "
            "mean it.",
            Notice,
            stacklevel=3,
        )
        return 1
    payload = k - SHORT_CRC
    graph = standard_graph(payload, k / n)
    if payload <= SHORT_PAYLOAD and graph != standard_graph(payload, payload / n / _ROUNDING_UP):
        warnings.warn(
            f"k / n = {k / n:.3f} gives base graph 1, but 5G NR goes by the grant's nominal rate, which may "
            f"be {_GRAPH_2_RATE} or less here and then gives graph 2. Say which you mean: base_graph=1 or 2, "
            "or _bg1 or _bg2 after a name.",
            Notice,
            stacklevel=3,
        )
    return graph


def choose_lifting(graph: int, k: int, lifting: Any = None) -> int:
    """The given lifting, checked; by default the smallest that section 5.2.2 allows."""
    blocks = _MESSAGE_BLOCKS[graph]
    fitting = [size for size in sorted(LIFTING_SETS) if blocks * size >= k]
    if not fitting:
        raise InputError(
            f"Base graph {graph} holds at most k = {blocks * 384} bits, got {k}. Use base graph 1."
        )
    if lifting is None:
        used = blocks if graph == 1 or k > 640 else 9 if k > 560 else 8 if k > 192 else 6
        return next(size for size in fitting if used * size >= k)
    if (lifting := _lifting(lifting)) not in fitting:
        raise InputError(
            f"Base graph {graph} at lifting {lifting} holds at most k = {blocks * lifting} bits, got {k}. "
            f"The smallest lifting that holds them is {fitting[0]}."
        )
    return lifting

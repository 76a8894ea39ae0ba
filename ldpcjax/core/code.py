"""`Code`: a Tanner multigraph, or a batch of them, as an immutable pytree."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jaxtyping import Array, ArrayLike, Bool, Int, Real, UInt8

from ldpcjax.core.circulants import Circulants, find_circulants
from ldpcjax.core.elimination.triangulation import sparse_rank
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.matrices import MAX_EDGES, MAX_NODES, assign_slots, indices, matrix_ones
from ldpcjax.core.sending import columns_mask, combine, marks, notice_replaced, notice_resent
from ldpcjax.kernels.profile import Profile, groups, node_count, node_degrees, slot_owners
from ldpcjax.kernels.programs import bounded_jit

T = TypeVar("T")

MAX_DENSE_ENTRIES = 2**31
_BATCH_WORDS = 2**26


def invert(permutation: Int[Array, " size"]) -> Int[Array, " size"]:
    """The inverse of a permutation."""
    positions = jnp.arange(permutation.shape[0], dtype=jnp.int32)
    return jnp.zeros_like(positions).at[permutation].set(positions, unique_indices=True)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Code:
    """An LDPC code as a Tanner multigraph with `n` bits and `m` checks, or a batch of such codes.

    Build one with `from_matrix`, `from_edges`, `ldpcjax.load` or an ensemble. The degree profiles are
    static and the wiring is data, so all codes of one ensemble share one compilation. Parallel edges
    stay in the graph and cancel in H, which is their multiplicity mod 2.

    >>> code = Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> code.n, code.m, code.bit_profile
    (3, 2, ((1, 2), (2, 1)))

    Attributes:
        pairing: for each bit slot, the check slot that it is joined to. Slots are numbered node by node,
            with the nodes in degree order.
        bit_ids: for each place in degree order, the bit's column in H.
        check_ids: for each place in degree order, the check's row in H.
        bit_profile: (degree, number of bits) pairs, in rising degree.
        check_profile: the same for checks.
        punctured: the columns of H that are neither sent nor known.
        shortened: the columns that are known zeros: not sent, and not part of the message.
        send_order: `sent`, if that is not simply the other columns, once each and rising; else empty.
        modulations: the bits a symbol that each transmission is interleaved for, if they differ; else empty.
    """

    pairing: Int[Array, "*batch edges"]
    bit_ids: Int[Array, "*batch n"]
    check_ids: Int[Array, "*batch m"]
    bit_profile: Profile = dataclasses.field(metadata={"static": True})
    check_profile: Profile = dataclasses.field(metadata={"static": True})
    punctured: tuple[int, ...] = dataclasses.field(default=(), metadata={"static": True})
    shortened: tuple[int, ...] = dataclasses.field(default=(), metadata={"static": True})
    send_order: tuple[int, ...] = dataclasses.field(default=(), metadata={"static": True})
    modulations: tuple[int, ...] = dataclasses.field(default=(), metadata={"static": True})

    @classmethod
    def from_edges(cls, bits: Any, checks: Any, *, n: int, m: int, punctured: Iterable[int] = ()) -> Code:
        """Build a code from 0-based edge ends. A repeated pair is a parallel edge.

        Arrays of shape (codes, edges) give a batch, whose codes must share their degree profiles.
        """
        n, m = whole_number("n", n, 1, MAX_NODES), whole_number("m", m, 1, MAX_NODES)
        bits, checks = indices("bit", bits, n), indices("check", checks, m)
        if bits.shape != checks.shape or bits.ndim not in (1, 2):
            raise InputError(
                f"bits and checks need one entry an edge, but have shapes {bits.shape} and {checks.shape}."
            )
        if bits.ndim == 2:
            rows = zip(bits, checks, strict=True)
            return cls.stack([cls.from_edges(b, c, n=n, m=m) for b, c in rows]).puncture(punctured)
        whole_number("The number of edges", len(bits), 0, MAX_EDGES)
        bit_ids, bit_profile, bit_slots = assign_slots(bits, checks, n)
        check_ids, check_profile, check_slots = assign_slots(checks, bits, m)
        pairing = np.empty(len(bits), np.int32)
        pairing[bit_slots] = check_slots
        leaves = jax.device_put((pairing, bit_ids, check_ids))
        return cls(leaves[0], leaves[1], leaves[2], bit_profile, check_profile).puncture(punctured)

    @classmethod
    def from_matrix(cls, matrix: Any, *, punctured: Iterable[int] = ()) -> Code:
        """Build a code from an m × n matrix of zeros and ones: NumPy, JAX, scipy.sparse or BCOO.

        A dense or BCOO array of shape (codes, m, n) gives a batch.
        """
        if getattr(matrix, "ndim", 2) == 3:
            return cls.stack([cls.from_matrix(matrix[i]) for i in range(matrix.shape[0])]).puncture(punctured)
        checks, bits, (m, n) = matrix_ones(matrix)
        return cls.from_edges(bits, checks, n=n, m=m, punctured=punctured)

    @classmethod
    def stack(cls, codes: Sequence[Code]) -> Code:
        """Join codes, or batches of codes, that have the same degree profiles into one batch."""
        if not len(codes):
            raise InputError("A batch needs at least one code.")
        for index, code in enumerate(codes):
            structures: list[Any] = [jax.tree.structure(checked_code(each)) for each in (code, codes[0])]
            if structures[0] != structures[1]:
                raise InputError(
                    f"Codes in a batch must share degree profiles, puncturing, shortening and sending, but "
                    f"code {index} is {code!r} and code 0 is {codes[0]!r}. Handle them one at a time."
                )
        joined = jax.tree.map(lambda *leaves: np.concatenate([np.atleast_2d(x) for x in leaves]), *codes)
        return jax.device_put(joined)

    def puncture(self, bits: Iterable[int]) -> Code:
        """The same graph with exactly these columns punctured: not sent, and unknown to the receiver.

        Columns that are no longer punctured are sent, last if `send` has set an order, with a `Notice`.
        """
        unsent = columns_mask("punctured bit", bits, self.n)
        if (both := np.flatnonzero(unsent & self.shortened_mask())).size:
            raise InputError(f"Column {both[0]} is shortened, so it cannot be punctured too.")
        notice_replaced("puncture", self.punctured, np.flatnonzero(unsent))
        return self._marked(unsent, self.shortened_mask())

    def shorten(self, bits: Iterable[int]) -> Code:
        """The same graph with exactly these columns shortened: known zeros, neither sent nor message.

        They stop being punctured. Columns that are no longer shortened are sent, as in `puncture`.
        """
        known = columns_mask("shortened bit", bits, self.n)
        notice_replaced("shorten", self.shortened, np.flatnonzero(known))
        return self._marked(self.punctured_mask() & ~known, known)

    def send(self, columns: Iterable[int]) -> Code:
        """The same graph, sending these columns in this order, repeats allowed.

        Columns that are neither sent nor shortened become punctured. A `Notice` tells of a lost order.

        >>> code = Code.from_matrix([[1, 1, 1, 1]]).shorten([0]).send([2, 1, 2])
        >>> code.punctured, code.k, code.n_sent
        ((3,), 2, 3)
        """
        code = dataclasses.replace(self, modulations=(), **marks(list(columns), self.shortened_mask()))
        notice_resent(self.sent, code.sent, self.n - len(self.shortened))
        return code

    def _marked(self, punctured: np.ndarray, shortened: np.ndarray) -> Code:
        """This code with other unsent columns, keeping the order of the rest."""
        wanted, order = ~punctured & ~shortened, np.array(self.send_order, np.int32)
        order = order[wanted[order]]
        wanted[order] = False
        return dataclasses.replace(self, **marks(np.r_[order, np.flatnonzero(wanted)], shortened))

    @property
    def sent_whole(self) -> bool:
        """Whether every column is sent, once and in order."""
        return not (self.punctured or self.shortened or self.send_order)

    @functools.cached_property
    def sent(self) -> Int[np.ndarray, " n_sent"]:
        """The column that is sent at each position: `words[..., code.sent]` is what crosses the channel."""
        order = self.send_order or np.flatnonzero(~self.punctured_mask() & ~self.shortened_mask())
        sent = np.array(order, np.int32)
        sent.flags.writeable = False
        return sent

    def receive(self, received: Real[ArrayLike, "*frames n_sent"]) -> Real[Array, "*frames n"]:
        """From an LLR a position to an LLR a column: repeats add, punctured bits get 0, shortened +1e30.

        Integers keep their type. Their sums saturate, and a shortened bit gets the type's largest value.
        """
        return combine(received, self.sent, self.shortened_mask())

    def punctured_mask(self) -> Bool[np.ndarray, " n"]:
        """By column, the bits that are neither sent nor known."""
        return columns_mask("punctured bit", self.punctured, self.n)

    def shortened_mask(self) -> Bool[np.ndarray, " n"]:
        """By column, the bits that are known zeros."""
        return columns_mask("shortened bit", self.shortened, self.n)

    @property
    def n(self) -> int:
        """The number of columns of H, punctured and shortened ones included."""
        return node_count(self.bit_profile)

    @property
    def m(self) -> int:
        """The number of checks."""
        return node_count(self.check_profile)

    @property
    def n_sent(self) -> int:
        """The number of bits that cross the channel, each repeat counted."""
        return len(self.send_order) or self.n - len(self.punctured) - len(self.shortened)

    @functools.cached_property
    def k(self) -> int:
        """The number of message bits: the dimension of one code, after shortening."""
        matrix = self.on_host("k").to_scipy()[:, ~self.shortened_mask()]
        return matrix.shape[1] - sparse_rank(matrix)

    @property
    def rate(self) -> float:
        """Message bits for each bit sent: k / n_sent."""
        return self.k / self.n_sent

    @functools.cached_property
    def circulants(self) -> Circulants | None:
        """The largest circulant blocks that one code's graph has, whichever bits are sent; or None."""
        return next(find_circulants(*self.on_host("circulants")._host_edges(), self.n, self.m), None)

    @functools.cached_property
    def _members(self) -> tuple[Code, ...]:
        """A batch's codes in NumPy, kept so that each works out its `k` and its circulants once."""
        return tuple(jax.tree.map(np.asarray, self))

    @property
    def n_edges(self) -> int:
        """The number of edges, each parallel edge counted."""
        return self.pairing.shape[-1]

    @property
    def batched(self) -> bool:
        """Whether there is a leading batch axis."""
        return self.pairing.ndim > 1

    def as_batch(self) -> Code:
        """A batch as it is, and one code as a batch of one."""
        return self if self.batched else jax.tree.map(lambda leaf: leaf[None], self)

    def single(self, purpose: str) -> Code:
        """Return this code, or refuse a batch on behalf of `purpose`."""
        if self.batched:
            raise InputError(f"{purpose} takes one code, not a batch of {len(self)}. Pick one with codes[i].")
        return self

    def on_host(self, purpose: str) -> Code:
        """As `single`, and refuse a code that `jit` or `vmap` is tracing."""
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self)):
            raise InputError(
                f"{purpose} is worked out on the host: get it outside jit and vmap, and pass it in."
            )
        return self.single(purpose)

    def plain(self, purpose: str) -> Code:
        """Return this code, or refuse shortened and repeated bits on behalf of `purpose`."""
        repeats = self.n_sent + len(self.punctured) + len(self.shortened) - self.n
        if self.shortened or repeats:
            raise InputError(
                f"{purpose} cannot honour this code's {len(self.shortened)} shortened and {repeats} repeated "
                "bits. For its graph alone, use code.shorten([]).send(range(code.n))."
            )
        return self

    def __len__(self) -> int:
        if not self.batched:
            raise TypeError("One code has no len(); its length in bits is code.n.")
        return self.pairing.shape[0]

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: int | slice | ArrayLike | Sequence[int]) -> Code:
        size = len(self)
        where: Any = index
        if not isinstance(index, slice | jax.core.Tracer):
            # JAX would clamp an index that is out of range; NumPy raises.
            where = np.arange(size)[np.asarray(index)]
            where = operator.index(where) if where.ndim == 0 else where
        return jax.tree.map(lambda leaf: leaf[where], self)

    def __iter__(self) -> Iterator[Code]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        batch = f"batch={len(self)}, " if getattr(self.pairing, "ndim", 1) > 1 else ""
        punctured = f", punctured={len(self.punctured)}" if self.punctured else ""
        punctured += f", shortened={len(self.shortened)}" if self.shortened else ""
        punctured += f", sent={self.n_sent}" if self.send_order else ""
        degrees = f"bits={self.bit_profile}, checks={self.check_profile}"
        return f"Code({batch}n={self.n}, m={self.m}, {degrees}{punctured})"

    def edges(self) -> tuple[Int[Array, "*batch edges"], Int[Array, "*batch edges"]]:
        """The (bit, check) ends of every edge: 0-based, parallel edges repeated."""
        return _edges(self)

    def bit_degrees(self) -> Int[np.ndarray, "*batch n"]:
        """Each bit's degree, by column."""
        return node_degrees(self.bit_profile)[np.argsort(np.asarray(self.bit_ids))]

    def check_degrees(self) -> Int[np.ndarray, "*batch m"]:
        """Each check's degree, by row."""
        return node_degrees(self.check_profile)[np.argsort(np.asarray(self.check_ids))]

    def bit_neighbours(self) -> tuple[Int[Array, "_size _degree"], ...]:
        """For kernels, on one code: for each degree group of bits, its checks' places in degree order."""
        checks = jnp.asarray(slot_owners(self.check_profile))[self.pairing]
        return tuple(checks[g.slots].reshape(g.size, g.degree) for g in groups(self.bit_profile))

    def check_neighbours(self) -> tuple[Int[Array, "_size _degree"], ...]:
        """For kernels, on one code: for each degree group of checks, its bits' places in degree order."""
        bits = jnp.asarray(slot_owners(self.bit_profile))[invert(self.pairing)]
        return tuple(bits[g.slots].reshape(g.size, g.degree) for g in groups(self.check_profile))

    def to_dense(self) -> UInt8[Array, "*batch m n"]:
        """H as a dense JAX array."""
        entries = self.m * self.n * (len(self) if self.batched else 1)
        if entries > MAX_DENSE_ENTRIES:
            raise InputError(f"A dense H would have {entries:,} entries. Use to_bcoo() or to_scipy().")
        with jax.ensure_compile_time_eval():  # A constant code's H stays a constant under a caller's jit.
            return _dense(self)

    def to_bcoo(self) -> jax.experimental.sparse.BCOO:
        """H as a sparse JAX array of int32. It stores an entry an edge; those that cancel are zeros."""
        bits, checks = self.edges()
        checks, bits = jax.lax.sort((checks, bits), num_keys=2)
        place = jnp.broadcast_to(jnp.arange(self.n_edges), bits.shape)
        repeats = (bits == jnp.roll(bits, 1, -1)) & (checks == jnp.roll(checks, 1, -1)) & (place > 0)
        first = jax.lax.cummax(jnp.where(repeats, 0, place), axis=bits.ndim - 1)
        ones = ~jnp.roll(repeats, -1, -1) & ((place - first) % 2 == 0)
        shape = (*bits.shape[:-1], self.m, self.n)
        from jax.experimental.sparse import BCOO  # Slow to import.

        return BCOO((ones.astype(jnp.int32), jnp.stack([checks, bits], -1)), shape=shape)

    def to_scipy(self) -> scipy.sparse.csr_matrix:
        """H of one code as a SciPy CSR matrix of uint8."""
        bits, checks = self.single("to_scipy")._host_edges()
        ones = np.ones(len(bits), np.uint8)  # Sums wrap at 256, which keeps their parity.
        matrix = scipy.sparse.csr_matrix((ones, (checks, bits)), shape=(self.m, self.n))
        matrix.data &= 1
        matrix.eliminate_zeros()
        return matrix

    def fingerprint(self) -> str:
        """A SHA-256 digest of the multigraph and of how it is sent, whatever the order of the edges."""
        bits, checks = self._host_edges()
        more = (self.shortened, self.send_order) if self.shortened or self.send_order else ()
        digest = hashlib.sha256(repr((self.n, self.m, self.punctured, *more)).encode())
        digest.update(np.sort(checks.astype(np.int64) * self.n + bits).astype("<i8").tobytes())
        return digest.hexdigest()

    def _host_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """`edges` in NumPy, which spares a compilation for each new shape."""
        places = slot_owners(self.check_profile)[np.asarray(self.pairing)]
        bits = np.asarray(self.bit_ids)[..., slot_owners(self.bit_profile)]
        return bits, np.take_along_axis(np.asarray(self.check_ids), places, -1)


def checked_code(code: Any) -> Code:
    """Refuse anything but a `Code`."""
    if not isinstance(code, Code):
        raise InputError(
            f"Expected a Code, got {type(code).__name__}. Make one with Code.from_matrix(H), load(path) "
            "or ensemble.sample(key)."
        )
    return code


def map_codes(function: Callable[[Code], T], codes: Code, words: int) -> T:
    """`vmap` a function of one code over a batch, in parts that keep its `words` of memory a code bounded."""
    if not codes.batched:
        return function(codes)
    together = max(1, _BATCH_WORDS // max(words, 1))
    if together >= len(codes):
        return jax.vmap(function)(codes)
    # Parts of one size compile once, so the last part repeats the last code.
    parts = -(-len(codes) // together)
    index = np.minimum(np.arange(parts * -(-len(codes) // parts)), len(codes) - 1).reshape(parts, -1)
    results = jax.lax.map(jax.vmap(function), jax.tree.map(lambda leaf: leaf[index], codes))
    return jax.tree.map(lambda leaf: leaf.reshape(index.size, *leaf.shape[2:])[: len(codes)], results)


def _edges(code: Code) -> tuple[Array, Array]:
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(code)):
        with jax.ensure_compile_time_eval():
            return jax.device_put(code._host_edges())
    places = jnp.asarray(slot_owners(code.check_profile))[code.pairing]
    bits = jnp.asarray(code.bit_ids)[..., slot_owners(code.bit_profile)]
    return bits, jnp.take_along_axis(code.check_ids, places, -1)


@bounded_jit
def _dense(code: Code) -> Array:
    if code.batched:
        return jax.vmap(_dense)(code)
    bits, checks = code.edges()
    return jnp.zeros((code.m, code.n), jnp.uint8).at[checks, bits].add(1) & 1

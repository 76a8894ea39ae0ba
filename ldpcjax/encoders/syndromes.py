"""A word x with H x = s. It is the parity of the code [I | H], with s as the start of the message."""

import dataclasses
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jaxtyping import Array, Bool, Int, UInt32

from ldpcjax.core.code import Code
from ldpcjax.core.elimination.triangulation import memory_for, triangulate
from ldpcjax.core.parts import static
from ldpcjax.core.wiring import Wiring
from ldpcjax.encoders.richardson_urbanke import RichardsonUrbankeEncoder, richardson_urbanke_encoder
from ldpcjax.kernels.bits import pack, unpack
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.loops import Fold, Loops, in_both_forms

_SOLVERS: "weakref.WeakKeyDictionary[Code, SyndromeSolver]" = weakref.WeakKeyDictionary()


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SyndromeSolver:
    """Finds words for syndromes on the device, 32 frames a word.

    Attributes:
        places: each check's place in the wiring's order.
        always: whether every syndrome has a word, as it has if the checks are independent.
    """

    encoder: RichardsonUrbankeEncoder
    wiring: Wiring
    places: Int[Array, " m"]
    always: bool = static()

    @classmethod
    def of(cls, code: Code) -> "SyndromeSolver":
        """The solver of one code. The first call costs about as much as building its encoder."""
        if code.on_host("A word with a given syndrome") not in _SOLVERS:
            free = np.flatnonzero(~code.shortened_mask())
            matrix = scipy.sparse.hstack([scipy.sparse.identity(code.m), code.to_scipy()[:, free]], "csr")
            with memory_for("the triangulation", matrix), jax.ensure_compile_time_eval():
                split = triangulate(matrix, first=code.m)
                gap_bits, columns = split.gap_bits(), np.r_[np.arange(code.m), code.m + free]
                encoder = richardson_urbanke_encoder(split, gap_bits, columns, code.m + code.n)
                places = jnp.asarray(np.argsort(np.asarray(code.check_ids)), jnp.int32)
                _SOLVERS[code] = cls(encoder, Wiring.of(code), places, len(gap_bits) == len(split.gap))
        return _SOLVERS[code]

    def syndromes(self, words: UInt32[Array, "n words"]) -> UInt32[Array, "m words"]:
        """H x."""

        def kernel(loops: Loops, wiring: Wiring, words: Array) -> Array:
            blank = jnp.zeros((wiring.m, words.shape[1]), jnp.uint32)
            parity = Fold(lambda slot: get(words, get(wiring.column_of, slot)), jnp.bitwise_xor, blank[0])
            return loops.nodes(wiring.checks, parity, blank)

        return get(in_both_forms(kernel, self.wiring, words), self.places)

    def words(self, syndromes: UInt32[Array, "m words"]) -> tuple[UInt32[Array, "n words"], Array]:
        """A word for each syndrome, with zeros where shortened; and the lanes for which there is none."""
        message = jnp.pad(syndromes, ((0, self.encoder.k - len(syndromes)), (0, 0)))
        words = self.encoder.encode_words(message)[len(syndromes) :]
        if self.always:
            return words, jnp.zeros_like(syndromes[0])
        return words, jnp.bitwise_or.reduce(self.syndromes(words) ^ syndromes, axis=0)


def solve(
    code: Code, syndromes: Bool[np.ndarray, "frames m"]
) -> tuple[Bool[np.ndarray, "frames n"], Bool[np.ndarray, " frames"]]:
    """For each syndrome s, a word x with H x = s and zeros where shortened, and whether one exists.

    >>> words, solvable = solve(Code.from_matrix([[1, 1], [1, 1]]), np.array([[1, 1], [1, 0]], bool))
    >>> int(words[0].sum()), solvable.tolist()
    (1, [True, False])
    """
    words, impossible = SyndromeSolver.of(code).words(pack(np.transpose(syndromes)))
    return np.array(unpack(words, len(syndromes))).T, ~np.asarray(unpack(impossible, len(syndromes)))

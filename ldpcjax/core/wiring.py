"""The index tables that kernels read a code through."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from ldpcjax.core.code import Code, invert
from ldpcjax.kernels.profile import Profile, groups, node_count, slot_owners


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Wiring:
    """One code's edges, seen from both sides. A *place* is a node's position in degree order.

    Attributes:
        check_slot: for each bit slot, the check slot that it is joined to.
        bit_slot: for each check slot, the bit slot that it is joined to.
        check_of: for each bit slot, the place of its check.
        bit_of: for each check slot, the place of its bit.
        column_of: for each check slot, its bit's column in H.
        columns: for each place, the bit's column.
        places: for each column, the bit's place.
        shortened: by place, the bits that are known zeros; None if there are none.
    """

    check_slot: Int[Array, " edges"]
    bit_slot: Int[Array, " edges"]
    check_of: Int[Array, " edges"]
    bit_of: Int[Array, " edges"]
    column_of: Int[Array, " edges"]
    columns: Int[Array, " n"]
    places: Int[Array, " n"]
    shortened: Bool[Array, " n"] | None
    bits: Profile = dataclasses.field(metadata={"static": True})
    checks: Profile = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, code: Code) -> "Wiring":
        """The tables of one code. Under `jit`, those that go unread cost nothing."""
        pairing, columns = jnp.asarray(code.pairing), jnp.asarray(code.bit_ids)
        bit_slot = invert(pairing)
        bit_of = jnp.asarray(slot_owners(code.bit_profile))[bit_slot]
        check_of = jnp.asarray(slot_owners(code.check_profile))[pairing]
        shortened = jnp.asarray(code.shortened_mask())[columns] if code.shortened else None
        return cls(
            *(pairing, bit_slot, check_of, bit_of, columns[bit_of], columns),
            *(invert(columns), shortened, code.bit_profile, code.check_profile),
        )

    @property
    def n(self) -> int:
        """The number of bits."""
        return node_count(self.bits)

    @property
    def m(self) -> int:
        """The number of checks."""
        return node_count(self.checks)

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return self.bit_of.shape[-1]

    def forced(self) -> Bool[Array | np.ndarray, " n"]:
        """By place, the bits that are zero whatever arrives."""
        return self.alone() if self.shortened is None else self.alone() | self.shortened

    def alone(self) -> Bool[Array | np.ndarray, " n"]:
        """By place, the bits that a check of degree 1 fixes at zero."""
        for group in groups(self.checks):
            if group.degree == 1:
                return jnp.zeros(self.n, bool).at[self.bit_of[group.slots]].set(True)
        return np.zeros(self.n, bool)

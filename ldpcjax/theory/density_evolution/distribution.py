"""Degree distributions: the pair (λ, ρ) that asymptotic analysis works on."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import ArrayLike, Float

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice, real_number, whole_number
from ldpcjax.kernels.profile import profile_of
from ldpcjax.theory.arguments import Reals, is_traced, namespace, plain
from ldpcjax.theory.density_evolution.base_graph import BaseGraph, find_base_graph

MAX_DEGREE = 1_000_000

SUM_TOLERANCE = 1e-4
"""How far edge fractions may be from summing to 1: published tables are rounded to five or six digits."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DegreeDistribution:
    """The fractions of edges that meet bits, and checks, of each degree.

    λ(x) = Σ λ_d x^(d−1) and ρ(x) = Σ ρ_d x^(d−1). The degrees are static and the fractions are data, so a
    distribution passes through `jit` and `grad`. Build one with `from_edge_fractions` or `from_node_counts`.

    >>> DegreeDistribution.from_node_counts(bits={2: 300, 4: 300}, checks={6: 300})
    DegreeDistribution(bits={2: 0.333333, 4: 0.666667}, checks={6: 1})
    """

    bit_degrees: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    bit_fractions: Float[Any, " bit_degrees"]
    check_degrees: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    check_fractions: Float[Any, " check_degrees"]

    @classmethod
    def from_edge_fractions(cls, bits: Any, checks: Any) -> DegreeDistribution:
        """Build from {degree: fraction of edges}, or such pairs. Each side must sum to 1."""
        sides: list[Any] = []
        for name, pairs in (("bits", bits), ("checks", checks)):
            degrees, fractions = _side(name, pairs)
            total = fractions.sum()
            if not is_traced(total) and abs(total - 1) > SUM_TOLERANCE:
                raise InputError(
                    f"The edge fractions of the {name} sum to {total:.6g}, not 1. Correct them, or give "
                    "numbers of nodes instead."
                )
            sides += [degrees, fractions / total]
        return cls(*sides)

    @classmethod
    def from_node_counts(cls, bits: Any, checks: Any) -> DegreeDistribution:
        """Build from {degree: number of nodes}, or such pairs.

        The numbers need not be whole. Each side is normalised alone, so fractions of nodes serve as well.
        """
        sides: list[Any] = []
        for name, pairs in (("bits", bits), ("checks", checks)):
            degrees, counts = _side(name, pairs)
            slots = counts * np.array(degrees)
            sides += [degrees, slots / slots.sum()]
        return cls(*sides)

    @property
    def mean_bit_degree(self) -> Reals:
        """The number of edges for each bit."""
        return plain(1 / (self.bit_fractions / np.array(self.bit_degrees)).sum())

    @property
    def mean_check_degree(self) -> Reals:
        """The number of edges for each check."""
        return plain(1 / (self.check_fractions / np.array(self.check_degrees)).sum())

    @property
    def design_rate(self) -> Reals:
        """1 − m/n."""
        return 1 - self.mean_bit_degree / self.mean_check_degree

    @property
    def bit_node_fractions(self) -> Float[Any, " bit_degrees"]:
        """The fraction of bits that have each degree."""
        return self.bit_fractions / np.array(self.bit_degrees) * self.mean_bit_degree

    @property
    def check_node_fractions(self) -> Float[Any, " check_degrees"]:
        """The fraction of checks that have each degree."""
        return self.check_fractions / np.array(self.check_degrees) * self.mean_check_degree

    def bit_polynomial(self, x: ArrayLike, derivative: int = 0) -> Reals:
        """λ(x), or one of its derivatives."""
        return polynomial(np.array(self.bit_degrees) - 1, self.bit_fractions, x, derivative)

    def check_polynomial(self, x: ArrayLike, derivative: int = 0) -> Reals:
        """ρ(x), or one of its derivatives."""
        return polynomial(np.array(self.check_degrees) - 1, self.check_fractions, x, derivative)

    def __repr__(self) -> str:
        def side(degrees: tuple[int, ...], fractions: Any) -> str:
            if is_traced(fractions) or np.shape(fractions) != (len(degrees),):
                return repr(degrees)
            return "{" + ", ".join(f"{d}: {f:.6g}" for d, f in zip(degrees, fractions, strict=True)) + "}"

        bits, checks = (
            side(self.bit_degrees, self.bit_fractions),
            side(self.check_degrees, self.check_fractions),
        )
        return f"DegreeDistribution(bits={bits}, checks={checks})"


def polynomial(powers: np.ndarray, coefficients: Any, x: Any, derivative: int = 0) -> Reals:
    """A derivative of Σ coefficient · x^power."""
    xp = namespace(coefficients, x)
    for _ in range(derivative):
        coefficients, powers = coefficients * powers, np.maximum(powers - 1, 0)
    # 0 ** 0 has no gradient, so constant terms never see x.
    base = xp.where(powers > 0, xp.asarray(x)[..., None], 1.0)
    return (coefficients * base ** powers.astype(float)).sum(-1)


def as_distribution(source: Any) -> DegreeDistribution:
    """The degree distribution of an ensemble or a code; a distribution itself, in float64 unless traced.

    What degrees leave out is refused (how bits are sent) or gets a notice (a base graph).
    """
    if isinstance(source, DegreeDistribution):
        if is_traced(source):
            return source
        return DegreeDistribution.from_edge_fractions(
            list(zip(source.bit_degrees, np.asarray(source.bit_fractions), strict=True)),
            list(zip(source.check_degrees, np.asarray(source.check_fractions), strict=True)),
        )
    graph = find_base_graph(source)
    if not (graph.sent_once if graph else sent_once(source)):
        advice = (
            "threshold and evolve follow this base graph, under belief propagation on bec and awgn"
            if graph
            else "Simulate it, or analyse its graph alone with code.shorten([]).send(range(code.n))"
        )
        raise InputError(
            f"A degree distribution cannot express punctured, shortened or repeated bits. {advice}."
        )
    if graph and not graph.regular:
        warnings.warn(
            "This figure is that of random graphs with the same degrees: it leaves out the base graph. Under "
            "belief propagation on bec and awgn, threshold(base_graph(...), ...) follows that.",
            Notice,
            stacklevel=3,
        )
    return degrees_of(source)


def sent_once(source: Any) -> bool:
    """Whether `source` is anything but a code with punctured, shortened or repeated bits."""
    return not isinstance(source, Code) or (
        source.n_sent == source.n and not source.punctured and not source.shortened
    )


def degrees_of(source: Any) -> DegreeDistribution:
    """The degrees of a graph, whatever its structure and however its bits are sent."""
    if isinstance(source, Code):
        bits, checks = source.bit_profile, source.check_profile
    elif isinstance(source, BaseGraph):
        bits, checks = (profile_of(source.edges.sum(axis=axis)) for axis in (0, 1))
    elif hasattr(source, "bits") and hasattr(source, "checks"):
        bits, checks = source.bits, source.checks
    else:
        raise InputError(
            f"Expected a DegreeDistribution, an Ensemble or a Code, got {type(source).__name__}."
        )
    return DegreeDistribution.from_node_counts(bits, [(degree, size) for degree, size in checks if degree])


def concrete_distribution(source: Any) -> DegreeDistribution:
    """`as_distribution` for code that runs on the host, without the degrees that no edge meets."""
    given = as_distribution(source)
    if is_traced(given):
        raise InputError("This function is not differentiable: call it outside jit, grad and vmap.")
    sides: list[Any] = []
    for degrees, fractions in (
        (given.bit_degrees, given.bit_fractions),
        (given.check_degrees, given.check_fractions),
    ):
        sides += [tuple(np.array(degrees)[fractions > 0].tolist()), fractions[fractions > 0]]
    return DegreeDistribution(*sides)


def _side(name: str, pairs: Any) -> tuple[tuple[int, ...], Any]:
    """One side's degrees in rising order and their values, with repeated degrees merged."""
    try:
        rows = [(d, value) for d, value in (pairs.items() if isinstance(pairs, Mapping) else pairs)]
    except (TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(f"{name} must list [degree, value] pairs, such as [[3,1.0]]; got {pairs!r}.")
    merged: dict[int, Any] = {}
    for degree, value in rows:
        degree = whole_number(f"A degree of the {name}", degree, 1, MAX_DEGREE)
        if not is_traced(value):
            value = real_number(f"The value for {name} of degree {degree}", value, 0.0)
        merged[degree] = merged[degree] + value if degree in merged else value
    degrees = tuple(sorted(merged))
    values = namespace(merged).asarray([merged[degree] for degree in degrees])
    if not is_traced(values) and not values.any():
        raise InputError(f"Every value given for the {name} is zero.")
    return degrees, values

"""Degree sequences for a given length, by gradient descent through the finite-length predictor."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.recipes import Recipe, within_limits
from ldpcjax.kernels.profile import node_degrees
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.theory import DegreeDistribution, predict_bec, round_to_nodes

MIN_LENGTH = 48
"""Below this the predictor says little."""

_DEGREES = (2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 56, 80)
_STEPS = 120  # Of gradient descent.
_FLOOR_SHARES = (1.0, 0.03)  # Chains and swaps remove more of a random code's floor than its smallest sets.


def removable_size(n: int) -> int:
    """About the size below which growth and swaps leave no stopping set."""
    return int(np.clip(round(0.55 * n**0.5), 3, 24))


def _distribution(objective: PeelingObjective, logits: Array) -> DegreeDistribution:
    """Bits in the shares softmax(logits), pulled towards degree 2 as far as the limit on edges demands."""
    degrees = np.array(_DEGREES[: len(logits)])
    shares = jax.nn.softmax(logits)
    kept = jnp.minimum((objective.max_edges / objective.n - 2) / (shares @ (degrees - 2.0)), 1.0)
    shares = (kept * shares).at[0].add(1 - kept)
    check_degree = shares @ degrees * objective.n / objective.m
    ratio = objective.n / objective.m
    checks = np.arange(int(2 * ratio), int(min(objective.max_edges / objective.n, 8) * ratio) + 2)
    check_shares = jax.nn.relu(1 - jnp.abs(checks - jnp.minimum(check_degree, checks[-1])))
    return DegreeDistribution.from_node_counts(
        dict(zip(degrees.tolist(), shares, strict=True)),
        dict(zip(checks.tolist(), check_shares, strict=True)),
    )


def predicted_cost(
    objective: PeelingObjective, logits: Float[Array, " degrees"], floor_share: Array
) -> Array:
    """The objective's log cost for a random code without its smallest sets, and this share of its floor."""
    distribution = _distribution(objective, logits)
    smallest = removable_size(objective.n)
    guess = predict_bec(distribution, objective.n, jnp.array(objective.rates), min_stopping_size=smallest)
    cost = objective.log_cost(jnp.logaddexp(guess.log_waterfall, guess.log_floor + jnp.log(floor_share)))
    # The margin has a gradient where nearly every frame fails.
    return cost + jax.nn.relu(-guess.margin).mean() + 10 * jax.nn.relu(distribution.mean_bit_degree - 8)


@functools.partial(bounded_jit, static_argnums=0)
def _descend(
    objective: PeelingObjective, start: Array, floor_share: Array
) -> tuple[DegreeDistribution, Array]:
    import optax

    optimiser = optax.chain(
        optax.zero_nans(), optax.adam(optax.cosine_decay_schedule(0.2, _STEPS, 0.1), b2=0.9)
    )

    def step(state: tuple, _: None) -> tuple[tuple, tuple[Array, Array]]:
        logits, moments = state
        cost, slope = jax.value_and_grad(predicted_cost, argnums=1)(objective, logits, floor_share)
        update, moments = optimiser.update(slope, moments)
        return (optax.apply_updates(logits, update), moments), (logits, cost)

    path, costs = jax.lax.scan(step, (start, optimiser.init(start)), length=_STEPS)[1]
    return _distribution(objective, path[jnp.nanargmin(costs)]), costs


def predicted_recipes(objective: PeelingObjective) -> list[Recipe]:
    """The predictor's best degrees, rounded: one sequence wary of the floor, one less so.

    The list is empty where the code is too short for the predictor or the limits leave no choice.
    """
    n, degrees = objective.n, np.array([degree for degree in _DEGREES if degree <= objective.max_degree])
    if n < MIN_LENGTH or objective.max_edges <= 2 * n:
        return []
    start = np.float32(-2 * np.log(np.maximum(degrees, 3)))
    recipes = []
    for share in _FLOOR_SHARES:
        distribution = jax.device_get(_descend(objective, start, np.float32(share))[0])
        bits = round_to_nodes(distribution, n, objective.m).ensemble.bits
        recipes.append(Recipe(within_limits(node_degrees(bits), objective)))
    return recipes

import numpy as np
import pytest
from scipy.stats import binom

from ldpcjax.decoders.hard.gallager import optimal_thresholds


@pytest.mark.parametrize(("degree", "check_degree", "p"), [(4, 8, 0.04), (6, 12, 0.038), (9, 18, 0.028)])
def test_each_round_takes_the_threshold_that_leaves_fewest_errors(degree, check_degree, p):
    plan = optimal_thresholds(((degree, check_degree),), ((check_degree, degree),), p, 12)[:, 0]
    wrong, choices, best = p, np.arange(1, degree), []
    for _ in plan:
        q = (1 - (1 - 2 * wrong) ** (check_degree - 1)) / 2
        errors = p * binom.cdf(choices - 1, degree - 1, 1 - q) + (1 - p) * binom.sf(
            choices - 1, degree - 1, q
        )
        wrong = errors.min()
        if wrong > 1e-9:
            best.append(choices[errors.argmin()])
    assert len(set(best)) > 1 and plan[: len(best)].tolist() == best

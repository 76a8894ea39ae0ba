"""The stopping sets of a punctured code that have the fewest bits sent, by trying every few erasures.

The tree search goes by a set's columns, and so misses large sets that consist mostly of punctured ones.
"""

import itertools
import math

import numpy as np

from ldpcjax.analysis.stopping_sets.finder import Finder
from ldpcjax.core.code import Code
from ldpcjax.decoders.erasure.peeling import peel

_FLAGS_AT_ONCE = 2**20
"""Patterns times columns in one call of the peeling kernel."""

_MOST_FAILURES = 300
"""Failures that are reduced to minimal sets, which takes some milliseconds each."""


def try_few_erasures(code: Code, finder: Finder, max_work: float) -> int | None:
    """Erase every 0, 1, 2, … of the sent columns, until peeling fails or the work would run out.

    The sets at which peeling stops go to `finder`. Returns the most erased columns at which it never failed.
    """
    columns, survives = np.unique(code.sent).tolist(), None
    frames = max(_FLAGS_AT_ONCE // code.n, 1)
    for count in range(len(columns) + 1):
        if (max_work := max_work - math.comb(len(columns), count) * code.n_edges) < 0:
            break
        patterns, failures = itertools.combinations(columns, count), list[np.ndarray]()
        while len(failures) < _MOST_FAILURES and (part := list(itertools.islice(patterns, frames))):
            erased = np.zeros((frames, code.n), bool)  # Parts of one size compile once.
            erased[np.arange(len(part))[:, None], np.array(part, int)] = True
            left = np.asarray(peel(code, erased))[: len(part)]
            failures += map(np.flatnonzero, left[left.any(axis=1)][: _MOST_FAILURES - len(failures)])
        for members in failures:
            finder.add(frozenset(members.tolist()))
        if failures:
            break
        survives = count
    return survives

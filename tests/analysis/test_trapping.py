import csv
import itertools
from collections import Counter

import numpy as np
import pytest
import scipy.sparse.csgraph

import ldpcjax as lj
from ldpcjax.analysis.orbits import first_shifts
from ldpcjax.analysis.trapping_sets.elementary import longest_girth
from ldpcjax.analysis.trapping_sets.subgraphs import described


def brute_force(code, max_size, max_odd):
    """Try every subset against the definition."""
    matrix, counts, absorbing = code.to_scipy().toarray().astype(int), Counter(), Counter()
    for size in range(1, max_size + 1):
        subsets = np.array(list(itertools.combinations(set(range(code.n)) - set(code.shortened), size)))
        edges_in = matrix.T[subsets].sum(axis=1)
        for members in subsets[(edges_in.max(axis=1) <= 2) & ((edges_in == 1).sum(axis=1) <= max_odd)]:
            part = matrix[:, members]
            satisfied, odd = part[part.sum(axis=1) == 2], part[part.sum(axis=1) == 1]
            parts = scipy.sparse.csgraph.connected_components
            if satisfied.sum(axis=0).min() >= 2 and parts(satisfied.T @ satisfied)[0] == 1:
                counts[size, len(odd)] += 1
                absorbing[size, len(odd)] += int((satisfied.sum(axis=0) > odd.sum(axis=0)).all())
    return dict(counts), dict(+absorbing)


def random_code(seed, degrees, lifting):
    rng, rows = np.random.default_rng(seed), 16 // lifting
    shifts = [rng.choice(rows * lifting, rng.choice(degrees), replace=False) for _ in range(20 // lifting)]
    matrix = np.zeros((16, 20), int)
    for (block, ones), step in itertools.product(enumerate(shifts), range(lifting)):
        matrix[ones - ones % lifting + (ones + step) % lifting, block * lifting + step] = 1
    return lj.Code.from_matrix(matrix)


@pytest.mark.parametrize("lifting", [1, 4])
@pytest.mark.parametrize("degrees", [(3,), (4,), (2,), (3, 4), (0, 1, 2, 2, 3, 3, 5)])
def test_counts_are_those_of_trying_every_subset(degrees, lifting):
    total = 0
    for seed, max_odd in enumerate((0, 2, 3, 5)):
        code = random_code(seed, degrees, lifting).shorten([1] if seed == 2 else [])
        found = lj.trapping_sets(code, max_size=6, max_odd=max_odd)
        assert (found.counts, found.absorbing_counts) == brute_force(code, 6, max_odd)
        assert found.complete and not any(set(code.shortened) & set(one.bits) for one in found.sets)
        total += len(found.sets)
    assert total


def test_tanners_code_has_its_published_sets():
    found = lj.trapping_sets(lj.load("tanner_155"), max_size=8, max_odd=3)
    assert found.counts == found.absorbing_counts == {(5, 3): 155, (7, 3): 930, (8, 2): 465}
    assert len(found.sets) == (155 + 930 + 465) // 31 and not found.codewords


@pytest.mark.parametrize(
    "name, size, odd",
    [("WIMAX_288_576.alist", 8, 2), ("CCSDS_64_128.alist", 7, 5), ("MACKAY_504_1008.alist", 7, 3)],
)
def test_reference_counts(reference, name, size, odd):
    rows = csv.DictReader((reference / "trapping_sets.tsv").read_text().splitlines(), delimiter="\t")
    rows = {(int(r["a"]), int(r["b"])): r for r in rows if r["matrix"] == name and int(r["a"]) <= size}
    found = lj.trapping_sets(lj.load(reference / "codes" / name), size, odd)
    assert found.counts == {kind: int(row["leafless_elementary"]) for kind, row in rows.items()}
    assert Counter(found.absorbing_counts) == +Counter(
        {k: int(r["of_which_absorbing"]) for k, r in rows.items()}
    )


def test_a_search_that_is_cut_short_says_how_far_it_got():
    with pytest.warns(lj.Notice, match="stopped short of a = 14"):
        found = lj.trapping_sets(lj.load("tanner_155"), max_size=14, max_odd=4, effort=0.05)
    assert 5 <= found.proven_to < 14 and not found.complete and found.counts[5, 3] == 155
    assert all(row["proven"] == (row["a"] <= found.proven_to) for row in found.records())


def test_moores_bound_is_met_by_the_cages():
    assert [longest_girth(size, 0, 3) for size in (4, 6, 9, 10, 13, 14)] == [3, 4, 4, 5, 5, 6]
    assert longest_girth(7, 7, 3) == 7


def test_an_orbit_has_one_name_and_its_number_of_copies():
    named, copies = first_shifts(np.array([[1, 3, 5, 7], [0, 2, 4, 6], [2, 3, 5, 7], [3, 0, 6, 4]]), 4)
    assert named.tolist() == [[0, 2, 4, 6]] * 2 + [[0, 1, 5, 7]] * 2 and copies.tolist() == [2, 2, 4, 4]


def test_any_set_is_described():
    code = lj.Code.from_matrix([[1, 1, 1, 0], [1, 1, 0, 0], [0, 0, 1, 1]])
    word, crowded, lone = described(code, [(0, 1), (0, 1, 2), (3,)], [1, 1, 1])
    assert word.codeword and word.absorbing and word.elementary
    assert (crowded.b, crowded.elementary, crowded.absorbing) == (2, False, False)
    assert (lone.a, lone.b, lone.absorbing) == (1, 1, False)


def test_bad_input_is_refused_and_parallel_edges_are_noticed():
    code = lj.Code.from_edges([0, 0, 1], [0, 0, 0], n=2, m=1)
    with pytest.warns(lj.Notice, match="parallel"):
        assert lj.trapping_sets(code).counts == {}
    for arguments in ((code.as_batch(),), (code, 0), (code, 4, -1), ("tanner_155",)):
        with pytest.raises(lj.InputError):
            lj.trapping_sets(*arguments)

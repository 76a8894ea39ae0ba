"""The groups that are found, against the definition of a symmetry."""

import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.analysis.symmetries import symmetries


def shuffled(code):
    rng = np.random.default_rng(0)
    return lj.Code.from_matrix(code.to_scipy()[rng.permutation(code.m)][:, rng.permutation(code.n)])


def checks(matrix, images):
    return {frozenset(images[row].tolist()) for row in matrix.tolil().rows}


@pytest.mark.parametrize(
    ("name", "order"), [("ethernet_2048", 64), ("wimax_576", 24), ("dvb_s2_16200_8_9", 360)]
)
def test_a_group_is_found_whatever_the_order_of_bits_and_checks(name, order):
    code = shuffled(lj.load(name))
    group, matrix = symmetries(code), code.to_scipy()
    assert group.order == order == len(np.unique(group.images[:, 0]))
    # DVB-S2's graph lacks one edge, which spoils one check and its image.
    for images in group.images[[1, -1]]:
        assert len(checks(matrix, images) ^ checks(matrix, group.images[0])) == 4 * name.startswith("dvb")


def test_a_random_graph_has_none():
    assert symmetries(lj.load("thesis_example")).order == 1


def test_copies_share_a_name_and_are_counted_once():
    group = symmetries(shuffled(lj.load("wimax_576")))
    half_turn = next(x for x in group.images[1:] if x[x[0]] == 0)
    for bits, copies in [((3, 77, 200), 24), ((0, int(half_turn[0])), 12)]:
        moved = [tuple(sorted(row)) for row in group.images[:, list(bits)].tolist()]
        assert len(set(group.names(moved))) == 1 and group.count_copies(bits, np.zeros(576, bool)) == copies
    assert len(set(group.names([(3, 77, 200), (3, 77, 201)]))) == 2


def test_a_set_at_the_end_of_an_accumulator_stands_alone():
    group = symmetries(lj.load("dvb_s2_16200_8_9"))
    last, like = (16_199,), (16_194,)
    assert like[0] in group.images[:, last] and len(set(group.names([last, like]))) == 2
    assert group.count_copies(last, np.zeros(16_200, bool)) == 1

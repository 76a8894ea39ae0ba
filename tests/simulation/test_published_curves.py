import math

import pytest

from scripts import compare_curves
from scripts.compare_curves import Point


@pytest.mark.filterwarnings("ignore::ldpcjax.Notice")
def test_a_published_point_of_each_decoder(reference):
    curves = compare_curves.published(reference, "curves.tsv")
    assert len(curves) == 12
    kinds = {tuple(name.split(", ")[-1].split()[:2]): name for name in reversed(curves)}
    for name in kinds.values():
        points = list(compare_curves.compare(reference, name, curves[name], 100, lowest=0.02, work=1e8))
        assert points and all(point.agrees(0.02) for point in points), points


def test_the_comparison_fails_a_rate_that_is_forty_per_cent_off():
    right, wrong = (Point("a", 0.4, 0.01, 1000, errors, 100_000, math.nan) for errors in (1030, 1400))
    assert right.agrees() and not wrong.agrees() and wrong._replace(slope=4.0).agrees()
    assert wrong._replace(slope=4.0).shift == pytest.approx(math.log(1.4) / 4)
    text = compare_curves.summary([right, right, wrong], 0.1)
    assert "median 1.03" in text and "ratio 1.40" in text and "1 points fail" in text

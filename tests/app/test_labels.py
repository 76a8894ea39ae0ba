"""A curve is labelled with the settings that were used."""

import re

import pytest

import ldpcjax as lj
from ldpcjax.simulation.curves.names import part_title, settings_of


@pytest.mark.parametrize(
    ("given", "title"),
    [
        ({"offset": 0.3, "scale": 0.752}, "min-sum (scale 0.752, offset 0.3)"),
        ({"offset": 0.3, "scale": 0.8, "dtype": "int8"}, "min-sum (scale 0.8, offset 0.25, int8)"),
        (
            {"offset": 0.5, "scale": 0.999, "fixed_point": lj.FixedPoint(1)},
            "min-sum (8/6/8 bits in steps of 1.0)",
        ),
    ],
)
def test_a_title_has_the_offset_and_scale_after_rounding(given, title):
    assert part_title(settings_of(lj.MinSum(**given))) == title


def test_a_sweep_over_steps_shows_where_the_offset_is_lost(cli):
    decoder = "decoder=min_sum", "decoder.offset=0.5", "decoder.fixed_point.step=0.5,2"
    command = "task=simulate", "code=thesis_example", "channel=awgn", "points=1", "max_frames=64"
    figures = (cli("-m", *command, *decoder, "figures=false").folder / "figures.json").read_text()
    assert set(re.findall(r'"(min-sum [^"]*)"', figures)) == {
        "min-sum (offset 0.5, 8/6/8 bits in steps of 0.5)",
        "min-sum (8/6/8 bits in steps of 2)",
    }

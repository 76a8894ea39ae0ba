import signal

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.studies.lengths import summary

REGULAR = lj.Ensemble([(3, 600)], [(6, 300)])


def test_spread_falls_with_length(cli):
    short, long = cli("task=concentration", "lengths=[400,40]", "codes=12", "frames=500").results["lengths"]
    settings = {"key": jax.random.key(0), "codes": 12, "frames": 500}
    assert lj.concentration(REGULAR, [40, 400], **settings).records() == [short, long]
    with pytest.raises(lj.StudyInterrupted) as interrupt:
        lj.concentration(
            REGULAR, [40, 400], on_progress=lambda *_: signal.default_int_handler(2, None), **settings
        )
    assert interrupt.value.result.records() == [short] and f"{short['median']:.1%}" in str(
        interrupt.value.result
    )
    assert (short["n"], long["n"]) == (40, 400)
    assert short["spread"] > 3 * long["spread"] > 0
    assert short["median"] < long["median"] < 0.42944


def test_summary_of_codes_that_fail_at_a_known_count():
    fer = np.arange(11) > np.array([1, 2, 3, 4, 10])[:, None]
    row = summary(fer.astype(float), 100, np.random.default_rng(0))
    assert [row[key] for key in ("median", "spread", "worst", "best", "noise")] == pytest.approx(
        [0.3, 0.2, 0.1, 1, 0]
    )


@pytest.mark.parametrize(("argument", "message"), [("lengths=[]", "at least one"), ("codes=1", "at least 3")])
def test_bad_settings(cli, argument, message):
    outcome = cli("task=concentration", argument)
    assert outcome.status == 2 and message in outcome.err

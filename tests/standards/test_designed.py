"""The built-in codes that the designer made."""

import jax
import pytest

import ldpcjax as lj

DESIGNED = [entry for entry in lj.NAMED_CODES if entry.family == "design"]


@pytest.mark.parametrize("entry", DESIGNED, ids=lambda entry: entry.name)
def test_each_has_its_stated_size_and_no_more_edges_than_5g(entry):
    code = lj.load(entry.name)
    assert (code.n_sent, code.k) == (entry.n_sent, entry.k)
    assert code.n_edges <= lj.active_edges(lj.nr_code(entry.n_sent, entry.k))
    assert lj.encoder(code).message_positions.tolist() == list(range(entry.k))


def test_the_shortest_has_the_error_rate_of_its_report():
    """5G's code fails 2.9e-3 of frames here."""
    decoder = lj.MinSum(20, offset=0.5, schedule="layered")
    counts = lj.simulate(
        lj.load("design_128_64"),
        lj.AWGN(3.5),
        decoder,
        key=jax.random.key(1),
        max_frames=2e5,
        errors_on="message",
    )
    assert counts.fer == pytest.approx(9.1e-4, rel=0.2)


def test_each_is_the_code_that_the_designer_saved():
    """One wrong shift hardly moves the waterfall, but may raise the floor. Punctured bits count too."""
    assert {entry.name: lj.load(entry.name).fingerprint()[:16] for entry in DESIGNED} == {
        "design_128_64": "25062126c9345244",
        "design_256_128": "c6c131964ff4364c",
        "design_300_100": "1c7d893f9c40ef0f",
        "design_320_240": "77d97a79ae9dd5f5",
        "design_576_288": "6e29666f5bd64959",
    }

"""Whether a curve's errors are the code's or the decoder's, by the bounds on maximum likelihood (ML).

A frame that ends on a codeword likelier than the one sent would fail under ML too. Any other failure may or
may not, so their share proves that the code is the limit, but can only suggest that the decoder is.
"""

from collections.abc import Sequence

from ldpcjax.simulation.curves.axis import Axis
from ldpcjax.simulation.intervals import binomial_interval
from ldpcjax.simulation.point import Point

_LEAST_ERRORS = 20
"""Fewer errors say too little about their kinds."""

_HIGHEST_RATE = 0.2
"""Above this frame error rate the channel is the limit, whatever the code and the decoder."""

_MOST, _FEW = 0.5, 0.1
"""If ML would surely make these shares of the errors too, a better decoder gains at most 2 or 10 times."""


def limit_of(points: Sequence[Point], axis: Axis, confidence: float) -> tuple[str, str] | None:
    """The limit ("code", "both" or "decoder") and why, at the lowest rate with enough errors, if any."""
    telling = [
        point
        for point in points
        if point.counts.likelier is not None
        and point.counts.frame_errors >= _LEAST_ERRORS
        and point.counts.fer <= _HIGHEST_RATE
    ]
    if not telling:
        return None
    point = min(telling, key=lambda point: point.counts.fer)
    likelier, errors = int(point.counts.likelier), int(point.counts.frame_errors)
    low, high = binomial_interval(likelier, errors, confidence)
    found = (
        f"at {axis.name} = {point.x:g}{axis.unit}, {likelier:,} of its {errors:,} errors ended on a codeword "
        f"likelier than the one sent ({100 * confidence:g}% interval {low:.0%} to {high:.0%})"
    )
    factor = f"{1 / max(low, _FEW):.2g}"
    gain = f"Maximum likelihood makes those too, so a better decoder gains a factor of {factor} at most."
    if low >= _MOST:
        return "code", f"The code is the limit: {found}. {gain}"
    if low >= _FEW:
        return "both", f"The code and the decoder may both be limits: {found}. {gain}"
    return "decoder", (
        f"The decoder is probably the limit: {found}. Only those are known to defeat maximum likelihood too. "
        "A stronger decoder would show how many of the rest do."
    )

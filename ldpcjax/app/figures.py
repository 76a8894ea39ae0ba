"""What `Run.figure` needs, until its callers have moved to `Run.plot`."""

from ldpcjax.plots.style import COLOURS, error_curve, literal

__all__ = ["COLOURS", "error_curve", "literal"]

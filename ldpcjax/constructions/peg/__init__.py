"""Progressive edge growth."""

from ldpcjax.constructions.peg.construction import PEG

__all__ = ["PEG"]

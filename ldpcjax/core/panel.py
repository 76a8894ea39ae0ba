"""`Panel`: a plot as data, so that any layer can describe one without loading matplotlib."""

from collections.abc import Callable
from typing import Any, ClassVar


class Panel:
    """One set of axes: the name of the function that draws it, and that function's data.

    The data are JSON's types or arrays. A run stores them, and so can draw the panel again. What is stored
    comes back as lists, with None for NaN and text for a dictionary's keys.

    >>> Panel("search.history", score="girth", evaluations=[1, 9], values=[4, 6]).name
    'search.history'
    """

    painter: ClassVar[Callable[["Panel", Any], Any]]
    """Draws a panel onto axes. The package supplies it, so that no lower layer knows of plots."""

    def __init__(self, name: str, /, **data: Any) -> None:
        self.name, self.data = name, data

    def draw(self, axes: Any = None) -> Any:
        """Draw onto matplotlib `axes`, or onto new ones from pyplot, and return them."""
        return Panel.painter(self, axes)

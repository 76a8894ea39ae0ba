"""`Panel`: a plot as data, so that any layer can describe one without loading matplotlib."""

import importlib
from typing import Any


class Panel:
    """One set of axes: the name of the function in `ldpcjax.plots` that draws it, and that function's data.

    The data are JSON's types or arrays. A run stores them, and so can draw the panel again. What is stored
    comes back as lists, with None for NaN and text for a dictionary's keys.

    >>> Panel("search.history", score="girth", evaluations=[1, 9], values=[4, 6]).name
    'search.history'
    """

    def __init__(self, name: str, /, **data: Any) -> None:
        self.name, self.data = name, data

    def draw(self, axes: Any = None) -> Any:
        """Draw onto matplotlib `axes`, or onto new ones from pyplot, and return them."""
        # The one import that points up the layers. It runs only when a plot is asked for.
        return importlib.import_module("ldpcjax.plots.figures").draw(self, axes)

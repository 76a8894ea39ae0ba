import pytest

from ldpcjax.app.report import painter
from ldpcjax.core.errors import InputError
from ldpcjax.core.panel import Panel
from ldpcjax.plots import figures


def test_the_second_process_draws_the_same_figure_and_its_failure_is_raised_here(monkeypatch):
    panels = [Panel("curves.iterations", histograms=[{"label": "a", "frames": [0, 5, 1]}])]
    expected = figures.rendered(panels, "png")
    painter.start()
    with painter._process as process:
        with monkeypatch.context() as patch:
            patch.setattr(figures, "rendered", None)
            assert painter.rendered(panels, "png") == expected
        with pytest.raises(InputError, match="cannot draw a panel"):
            painter.rendered([Panel("curves.absent")], "png")
        assert process.wait() == 1 and painter.rendered(panels, "png") == expected

"""The terminal, the report's order, and figures for a paper."""

import io
import json
import re
import subprocess
import sys
import threading

import pytest

import ldpcjax as lj
from ldpcjax.app.report import terminal
from ldpcjax.app.runs.run import Run
from ldpcjax.core.panel import Panel
from ldpcjax.plots.style import series
from tests.app.processes import ROOT

HISTORY = Panel("search.history", score="<b>$x", evaluations=[1, 5], values=[3.0, float("nan")])


def test_a_wide_table_fits_80_columns_and_loses_nothing():
    row = {"code": "c", **{f"rate number {i}": 1234567 + i for i in range(12)}}
    row |= {"FER": "1.23e-04 [1.00e-04, 1.50e-04]", "meaning": "word " * 40, "path": "x" * 100}
    text = terminal.table_text([row, row | {"code": "d"}])
    assert max(map(len, text.splitlines())) <= 80
    assert all(text.count(f"{1234567 + i:,}") == 2 for i in range(12))
    assert (text.count(row["FER"]), text.count("word"), text.count("x")) == (2, 80, 200)
    assert all(part.startswith("code") and "\nd " in part for part in text.split("\n\n"))
    assert max(map(len, terminal.facts_text({"degrees": "3 × 600, " * 30}).splitlines())) <= 80


def test_the_time_left_follows_the_pace_after_the_first_step(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: clock[0])
    wait = terminal.Wait("Peeling")
    for clock[0], done in ((30, 1), (32, 2), (36, 4)):
        wait.advance(done, 10)
    clock[0] = 37
    assert wait.line() == "Peeling: 37 s so far, 40% done, about 11 s left"


def test_a_log_gets_plain_lines_about_the_innermost_wait(monkeypatch):
    seen = threading.Event()

    class Log(io.StringIO):
        def flush(self):
            if "Inner" in self.getvalue():
                seen.set()

    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0.01)
    monkeypatch.setattr(sys, "stderr", log := Log())
    with terminal.progress_bar("Outer"), terminal.progress_bar("Inner"):
        assert seen.wait(60)
    assert re.fullmatch(r"(\.\.\. (Outer|Inner): \d+ s so far\n)+", log.getvalue())


def test_python_m_runs_the_command():
    output = subprocess.check_output([sys.executable, "-m", "ldpcjax", "--version"], cwd=ROOT, text=True)
    assert output == f"ldpcjax {lj.__version__}\n"


def finished(folder, figures):
    folder.mkdir()
    run = Run(folder, {"task": "search", "seed": 0, "figures": figures}, command="ldpcjax seed=0")
    run.text("The girth is 6.")
    run.plot("history", "The caption.", HISTORY)
    run.define({"Own": "<i>mine</i>."})
    run.answer("It is 42.")
    run.finish({})
    return (folder / "report.html").read_text()


def test_a_report_has_its_answer_figure_terms_detail_and_command_in_that_order(tmp_path):
    page = finished(tmp_path / "run", True)
    parts = ("It is 42.", "<img", "<dfn>Girth", "&lt;i&gt;mine", "The girth is 6.", "ldpcjax seed=0")
    assert sorted(parts, key=page.index) == list(parts) and "<dfn>Threshold" not in page


def test_figures_are_drawn_again_from_the_folder_at_a_columns_width(cli, tmp_path):
    assert "<img" not in finished(tmp_path / "bare", False) and not list(tmp_path.glob("bare/*.png"))
    finished(tmp_path / "paper", "svg")
    again = cli("task=plot", "run=bare", "figures=svg")
    assert again.results["drawn"] == ["history.png", "history.svg"]
    svg = (again.folder / "history.svg").read_text()
    assert 'width="252pt"' in svg and svg == (tmp_path / "paper" / "history.svg").read_text()
    pdf = (cli("task=plot", "run=bare", "figures=pdf").folder / "history.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/Type3" not in pdf


def test_lines_differ_without_their_colour():
    assert len({(look["linestyle"], look["marker"]) for look in map(series, range(20))}) == 20
    assert len({series(index, markers=False)["linestyle"] for index in range(6)}) == 6


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("search.history", "style.literal", "cannot draw"),
        ("search.history", "os.system", "cannot draw"),
        ('"history"', '"../history"', "is named"),
        ('"values"', '"other"', "damaged"),
        ('"format_version": 1', '"format_version": 2', "later ldpcjax"),
        ("{", "", "damaged"),
    ],
)
def test_a_damaged_figures_file_is_refused(cli, tmp_path, old, new, words):
    finished(tmp_path / "bare", False)
    path = tmp_path / "bare" / "figures.json"
    assert json.loads(path.read_text())["figures"]["history"]["panels"][0]["data"]["values"] == [3.0, None]
    path.write_text(path.read_text().replace(old, new))
    outcome = cli("task=plot", "run=bare")
    assert outcome.status == 2 and words in outcome.err


def test_an_interval_can_go_below_its_estimate_and_stays_text(tmp_path):
    run = Run(tmp_path, {"task": "example", "seed": 0})
    run.table([{"FER": "1e-02 [<b>, 2e-02]"}], show=False)
    run.finish({})
    assert '1e-02 <span class="interval">[&lt;b&gt;, 2e-02]</span>' in (tmp_path / "report.html").read_text()

"""Choose the slow tests from the times of a run, so that the others take under three minutes.

    python -m pytest -n auto --junitxml=times.xml
    python tests/slow.py times.xml

This rewrites `slow.txt`, whose test functions `conftest.py` marks as slow. A function that the run left out
or skipped keeps its place, so a run of the quick tests alone can trim them further, with `--seconds 160`.
"""

import argparse
import collections
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
LIST = ROOT / "tests" / "slow.txt"

SECONDS = 90
"""What the quick tests may take within a full run. Alone they take longer, as they must compile what the slow
ones compiled for them."""


def read_report(report):
    """The seconds of each test function, and the functions that are marked slow in their source.

    A function's cases share compiled programs and fixtures. To leave out only the case that paid for those
    would pass the cost to the next, so they are taken together.
    """
    times, marked = collections.Counter(), set()
    for case in ElementTree.parse(report).iter("testcase"):
        if case.find("skipped") is None:
            function = f"{case.get('classname').replace('.', '/')}.py::{case.get('name').partition('[')[0]}"
            times[function] += float(case.get("time"))
            if case.find(".//property[@name='slow']") is not None:
                marked.add(function)
    return times, marked


def choose_slow(times, marked, seconds):
    """The cheapest functions stay quick while they fit in `seconds`, and so does each folder's cheapest."""
    slow, folders = {}, set()
    for function, time in sorted(times.items(), key=lambda item: item[::-1]):
        folder = function.rpartition("/")[0]
        if function not in marked and (time <= seconds or folder not in folders):
            seconds -= time
            folders.add(folder)
        else:
            slow[function] = time
    return slow


def listed():
    """The functions in `slow.txt`, with their seconds."""
    lines = (line.split() for line in LIST.read_text("utf-8").splitlines() if not line.startswith("#"))
    return {function: float(time) for function, time in lines}


def exists(function):
    file, _, name = function.partition("::")
    return (ROOT / file).is_file() and f"def {name}(" in (ROOT / file).read_text("utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("report", type=Path, help="the file of pytest's --junitxml")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="the quick tests' share of that run")
    options = parser.parse_args()
    times, marked = read_report(options.report)
    slow = {
        function: time for function, time in listed().items() if function not in times and exists(function)
    }
    slow |= choose_slow(times, marked, options.seconds)
    lines = [f"{function} {time:.1f}" for function, time in sorted(slow.items())]
    LIST.write_text("\n".join(["# Slow test functions and their seconds, by slow.py", *lines, ""]), "utf-8")
    quick = [time for function, time in times.items() if function not in slow]
    print(f"{len(quick):,} of {len(times):,} test functions stay quick. They took {sum(quick):.0f} s.")

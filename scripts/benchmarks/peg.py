"""Progressive edge growth of long codes: its time, and the girth that it reaches."""

import jax

import ldpcjax as lj
from benchmarks.timing import timed

_PROFILES = {"(3,6)": {3: 1.0}, "irregular": {2: 0.45, 3: 0.35, 6: 0.1, 15: 0.1}}
_MOST_GIRTH_BITS = 10_000


def run(quick: bool) -> list[str]:
    """A line for each profile and length."""
    cases = [("(3,6)", 200)] if quick else [("(3,6)", 10_000), ("irregular", 10_000), ("(3,6)", 100_000)]
    lines = ["PEG at rate 1/2: CPU seconds for one code, compilation included"]
    for name, n in cases:
        source = lj.PEG([(degree, round(share * n)) for degree, share in _PROFILES[name].items()], n // 2)
        code, seconds = timed(lambda source=source: source.sample(jax.random.key(0)))  # type: ignore[misc]
        girths = f", bits of each girth {lj.girth_distribution(code)}" if n <= _MOST_GIRTH_BITS else ""
        lines.append(f"{name}, n = {n:,}: {seconds:.3g} s{girths}")
    return lines

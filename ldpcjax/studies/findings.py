"""The study's conclusions in sentences. Each follows from the run's numbers and their intervals."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ldpcjax.core.shown import Row, shown, with_interval
from ldpcjax.studies.conditions import ENOUGH_REPEATABILITY
from ldpcjax.studies.picks import Pick
from ldpcjax.studies.sample import GIRTH_SCORES, Sample

_REPORTED = {
    (((3, 600),), ((6, 300),)): "150 to 153.25",
    (
        ((3, 516), (13, 66), (14, 2), (48, 9), (49, 4), (162, 2), (163, 1)),
        ((10, 305), (11, 9), (200, 2)),
    ): "nothing below 160.25",
}
"""The scores that thesis 4.3 gives for its two ensembles, by their degree profiles."""


def interval(row: Row, key: str, form: str = ".3g") -> str:
    """`row[key]` with the interval in `key_low` and `key_high`."""
    return with_interval(row[key], row[f"{key}_low"], row[f"{key}_high"], form)


def answer(results: Row, correlation: Row, best: Pick) -> str:
    """The whole study, in words that need no definition."""
    text = (
        f"A random {results['n']:,}-bit code of this family fails on {100 * results['fer']:.3g}% of the "
        f"frames {results['conditions']}."
    )
    if math.isnan(correlation["correlation"]):
        return text
    text += f" A score of its short cycles, {best.score}, {_verdict(correlation)}"
    if results["share_with_parallel_edges"] and correlation["correlation_low"] > 0:
        remains = correlation["partial_low"] > 0
        text += (
            f", {'and still does' if remains else 'but is not shown to'} once parallel edges are allowed for"
        )
    text += "." if results["enough_frames"] else "; the frames were too few to rank the codes reliably."
    if not best.fresh:
        return text
    if best.fresh["frame_errors"]:
        return f"{text} The best-scored code found fails on {100 * best.fresh['fer']:.3g}%."
    return f"{text} The best-scored code found did not fail in {best.fresh['frames']:,} frames."


def about_sample(results: Row, sample: Sample) -> str:
    """The average code, and how unevenly the failures fall."""
    text = (
        f"{results['codes']:,} codes, {results['frames']:,} frames each {results['conditions']}: "
        f"mean frame error rate {interval(results, 'fer')}, and "
    )
    if math.isnan(results["recovered"]):
        text += f"bit error rate {interval(results, 'ber')}."
    else:
        text += f"{shown(results['recovered'])} of the erasures recovered."
    fer = np.sort(sample.fer)
    if fer.any():
        text += f" A failure leaves {results['bits_a_failure']:,.1f} bits wrong or erased on average."
    if len(fer) >= 10 and fer.any():
        text += (
            f" The median code's rate is {np.median(fer):.3g}, and the worst tenth of the codes "
            f"cause {fer[-(len(fer) // 10) :].sum() / fer.sum():.0%} of the failures."
        )
    return text


def about_frames(results: Row) -> str:
    """Whether the frames are enough to rank the codes, and if not, how many it would take."""
    agreement = (
        "the repeatability, the rank correlation that a second run would have with this one, is "
        f"{interval(results, 'repeatability', '.2f')}"
    )
    if results["enough_frames"]:
        return f"The frames are enough to rank the codes: {agreement}."
    text = f"{results['frames']:,} frames are too few to rank the codes"
    if math.isnan(results["repeatability"]):
        return f"{text}: in one half of them, all codes failed equally often. Try ten times as many."
    text += f": {agreement}. That pulls every correlation towards 0. "
    about, least, most = (results[f"frames_needed{end}"] for end in ("", "_low", "_high"))
    goal = f"To reach {ENOUGH_REPEATABILITY:g} would take"
    if math.isfinite(most):
        return f"{text}{goal} about {_roughly(about)} frames a code [{_roughly(least)}, {_roughly(most)}]."
    if math.isfinite(least) and least > results["frames"]:
        guess = f", perhaps {_roughly(about)}" if math.isfinite(about) else ""
        return (
            f"{text}{goal} at least {_roughly(least)} frames a code{guess}; the codes may not differ at all."
        )
    if math.isfinite(about):
        return f"{text}{goal} perhaps {_roughly(about)} frames a code; more codes would tell better."
    return f"{text}Nothing shows that the codes differ here. Try ten times the frames, or another point."


def _roughly(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"


def about_parallel_edges(correlations: Mapping[str, Row], score: str, sample: Sample) -> str:
    """How much of the correlations remains once parallel edges are allowed for."""
    if not sample.parallel.any():
        return "No code has a parallel edge, so no correlation is owed to them."
    best = best_predictor({name: correlations[name] for name in sample.scores})
    parts = [
        f"{name}'s {row['correlation']:.2f} "
        + (
            "is wholly explained"
            if math.isnan(row["partial"])
            else f"becomes {interval(row, 'partial', '.2f')}"
        )
        for name in dict.fromkeys([score, best or score])
        if not math.isnan((row := correlations[name])["correlation"])
    ]
    text = f"{sample.parallel.any(axis=1).mean():.0%} of the codes have parallel edges, which are 2-cycles."
    if not parts:
        return text
    return (
        f"{text} Allowing for how many each has, {' and '.join(parts)}. "
        'An ensemble with parallel_edges set to "repair" tests codes that have none.'
    )


def about_scores(correlations: Mapping[str, Row], score: str, sample: Sample) -> str:
    """Whether the searches' score predicts failure, and what predicts it best."""
    if np.ptp(sample.fer) == 0:
        advice = "more noise or frames" if sample.fer[0] == 0 else "less noise"
        advice = advice if len(sample.fer) > 1 else "more codes"
        return f"Every code failed equally often, so there is nothing for a score to predict. Try {advice}."
    own = correlations[score]
    if math.isnan(own["correlation"]):
        text = f"{score} is the same for every code, so it predicts nothing."
    else:
        text = f"{score} {_verdict(own)}: rank correlation {interval(own, 'correlation', '.2f')}."
    for kind, names in (("girth score", GIRTH_SCORES), ("score of all", tuple(sample.scores))):
        best = best_predictor({name: correlations[name] for name in names})
        if best and best != score and (kind == "girth score") == (best in GIRTH_SCORES):
            text += f" The best {kind} is {best}, at {interval(correlations[best], 'correlation', '.2f')}."
    return text


def best_predictor(correlations: Mapping[str, Row]) -> str | None:
    """The score with the highest correlation, among those whose interval lies above zero."""
    real = {name: row["correlation"] for name, row in correlations.items() if row["correlation_low"] > 0}
    return max(real, key=real.__getitem__, default=None)


def _verdict(row: Row) -> str:
    if row["correlation_low"] > 0:
        size = row["correlation"]
        return "predicts failure " + ("weakly" if size < 0.3 else "moderately" if size < 0.6 else "strongly")
    if row["correlation_high"] < 0:
        return "points the wrong way, as better scores fail more"
    return "is not shown to predict failure"


def about_pick(label: str, pick: Row) -> str:
    """How a pick compares with the average on fresh frames."""
    rate = interval(pick, "fer") if pick["frame_errors"] else f"below {pick['fer_high']:.3g}"
    if pick["gain_low"] > 1:
        form = ",.1f" if pick["gain_low"] < 10 else ",.0f"
        gain = interval(pick, "gain", form) if pick["frame_errors"] else f"at least {pick['gain_low']:{form}}"
        verdict = f"{gain} times lower than the average"
    elif pick["gain_high"] < 1:
        verdict = "higher than the average"
    else:
        verdict = "which cannot be told from the average"
    score = "" if math.isnan(pick["value"]) else f" (score {shown(pick['value'])})"
    text = f"{label}{score}: frame error rate {rate}, {verdict}."
    if "ties" in pick:
        text += (
            f" {pick['ties']:,} codes tied for that score, with rates from {pick['tied_fer_min']:.3g} to "
            f"{pick['tied_fer_max']:.3g}. This one failed least, so simulation shares the credit."
        )
    return text


def about_matrices(matrix: Row, simple: Row) -> str:
    """Which of the two codes that a file of H can hold is the better."""
    if matrix["fer_high"] < simple["fer_low"]:
        return "For another tool, take that H (best.alist): it fails less, though its degrees are lower."
    if simple["fer_high"] < matrix["fer_low"]:
        return "For another tool, take the latter (best_simple.alist): it fails less, and keeps the degrees."
    return "For another tool, take the latter (best_simple.alist): it keeps the degrees, at no measured cost."


def about_searches(random: Row, metropolis: Row, *, sign: float) -> str:
    """Whether the two searches tie, as they did in the thesis."""
    lead = sign * (random["value"] - metropolis["value"])
    names = ("Metropolis", "Repeated random") if lead > 0 else ("Repeated random", "Metropolis")
    text = f"{names[0]} reached the better score" if lead else "The two searches reached the same score"
    if metropolis["fer_high"] < random["fer_low"]:
        return f"{text}; Metropolis's code fails less often."
    if random["fer_high"] < metropolis["fer_low"]:
        return f"{text}; repeated random's code fails less often."
    return f"{text}; their codes' failure rates cannot be told apart on {random['frames']:,} frames."


def about_curve(label: str, name: str, curve: Mapping[str, np.ndarray]) -> str:
    """Where along the curve a pick's interval lies clear of the average's."""
    below, above = curve[f"{name}_high"] < curve["average_low"], curve[f"{name}_low"] > curve["average_high"]
    xs, unit = (curve["x"], "") if "x" in curve else (curve["erasures"], " erasures")
    parts = [
        f"{word} the average at {_stretches(where, xs)}{unit}"
        for word, where in (("below", below), ("above", above))
        if where.any()
    ]
    return f"{label} is {' and '.join(parts)}." if parts else f"{label} is nowhere clear of the average."


def _stretches(where: np.ndarray, xs: np.ndarray) -> str:
    found = np.flatnonzero(where)
    runs = np.split(xs[found], np.flatnonzero(np.diff(found) > 1) + 1)
    if len(runs) > 3:
        return f"{len(found)} of the points from {runs[0][0]:g} to {runs[-1][-1]:g}"
    return ", ".join(f"{run[0]:g} to {run[-1]:g}" if len(run) > 1 else f"{run[0]:g}" for run in runs)


def table_row(results: Row) -> Row:
    """A stored study's answer as one row of a table. Those of earlier releases lack some of it."""
    scores, score = results["scores"], results["best"]["score"]

    def cell(row: Row, key: str) -> str:
        return with_interval(row.get(key), row.get(f"{key}_low"), row.get(f"{key}_high"), ".2f")

    row = {score: cell(scores[score], "correlation")}
    if results.get("share_with_parallel_edges"):
        row["allowing for parallel edges"] = cell(scores[score], "partial")
    for name in ("ace", "stopping_sets", "trapping_sets"):
        if name in scores:
            row[name] = cell(scores[name], "correlation")
    return row | {"repeatability": cell(results, "repeatability")}


def about_capping(sample: Sample, source: Any) -> str:
    """The true scores beside the capped one, and beside the thesis's for its own ensembles."""
    spans = {
        name: f"{shown(sample.values[name].min())} to {shown(sample.values[name].max())}"
        for name in ("score_a", "score_capped")
    }
    text = f"score_a runs from {spans['score_a']}; with each girth capped at 4, from {spans['score_capped']}."
    reported = _REPORTED.get((sample.first.bit_profile, sample.first.check_profile))
    if reported and getattr(source, "parallel_edges", None) == "keep":
        text += f" The thesis reports {reported}."
    return text


def about_codewords(check: Row) -> str:
    """The outcome of the test with real codewords."""
    return (
        f"With {check['frames']:,} real codewords of the best code, "
        f"XOR recovered {check['recovered_bits']:,} bits, {check['wrong_bits']} of them wrongly; "
        f"{check['frames_unlike_mask']} frames differed from peeling the erasure mask alone."
    )

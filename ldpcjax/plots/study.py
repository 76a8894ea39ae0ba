"""The figures of the study, with the thesis's Figures 3, 4 and 5, and of concentration."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ldpcjax.core.shown import Row
from ldpcjax.plots.style import COLOURS, GREY, error_curve, literal, panel, series

_LABELS = {
    "score_capped": "score_capped (girths capped at 4)",
    "fer": "frame error rate",
    "ber": "bit error rate",
    "recovered": "share of erasures recovered",
}


@panel
def by_score(axes: Axes, score: str, measure: str, **bins: Any) -> None:
    """A measure's mean at each score. An open circle has no interval."""
    x, codes, means, halves = (np.array(bins[key], float) for key in ("centres", "codes", "means", "halves"))
    few = np.isnan(halves)
    bars = np.minimum(halves, [means, 1 - means])[:, ~few]
    axes.errorbar(x[~few], means[~few], bars, fmt="o", color=COLOURS[0])
    axes.plot(x[few], means[few], "o", color=COLOURS[0], markerfacecolor="none")
    axes.axhline(np.average(means, weights=codes), color=COLOURS[1], linestyle="--", linewidth=1)
    axes.set(xlabel=_LABELS.get(score, literal(score)), ylabel=_LABELS[measure])


@panel
def histogram(axes: Axes, score: str, **bins: Any) -> None:
    """How many codes have each score."""
    axes.bar(bins["centres"], bins["codes"], 0.88 * bins["width"], color=COLOURS[0])
    axes.set(xlabel=_LABELS.get(score, literal(score)), ylabel="codes")
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))


@panel
def correlations(axes: Axes, scores: Mapping[str, Row], girth_scores: Sequence[str]) -> None:
    """Each score's rank correlation with failure. Girth scores are circles, and the others squares.

    An open mark below is what remains once parallel edges are allowed for.
    """
    keys = ("correlation", "correlation_low", "correlation_high")
    rows = {name: np.array([row[key] for key in keys], float) for name, row in scores.items()}
    rows = {name: row for name, row in rows.items() if not np.isnan(row[0])}
    for place, (name, (value, low, high)) in enumerate(rows.items()):
        colour, marker = (COLOURS[0], "o") if name in girth_scores else (COLOURS[2], "s")
        axes.plot([value, low, high], [place] * 3, color=colour, marker=marker, markevery=[0])
        partial = np.array([scores[name].get(f"partial{end}") for end in ("", "_low", "_high")], float)
        if not np.isclose(partial[0], value):
            look: dict[str, Any] = {"markerfacecolor": "white", "linewidth": 0.7, "markevery": [0]}
            axes.plot(partial, [place + 0.35] * 3, color=colour, marker=marker, **look)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set_yticks(range(len(rows)), list(map(literal, rows)))
    axes.set(xlabel="rank correlation with failure", ylim=(max(len(rows), 1) - 0.5, -0.5))


@panel
def curves(axes: Axes, curve: Mapping[str, Any], labels: Mapping[str, str], mark: int, log: bool) -> None:
    """The picks against the average at every number of erasures, with a dotted line at `mark`."""
    columns = {name: np.array(values, float) for name, values in curve.items()}
    x, rates = columns["erasures"], np.array([columns[name] for name in labels])
    for index, (name, label) in enumerate(labels.items()):
        seen, look = columns[name] > 0, series(index, markers=False)
        axes.plot(x[seen], columns[name][seen], label=literal(label), **look)
        low, high = columns[f"{name}_low"][seen], columns[f"{name}_high"][seen]
        axes.fill_between(x[seen], low, high, color=look["color"], alpha=0.15, linewidth=0)
    axes.axvline(mark, color=GREY, linestyle=":", linewidth=1)
    axes.set(xlabel="erasures", ylabel="frame error rate")
    failing, hopeless = x[rates.any(axis=0)], x[(rates > 0.999).all(axis=0)]
    end = max(hopeless[0] if len(hopeless) else x[-1], mark) + 1
    if not log:
        axes.set(xlim=(min(x[np.argmax(rates.min(axis=0) > 0.005)], end - 2), end), ylim=(0, 1.02))
    elif len(failing):
        axes.set(yscale="log", xlim=(min(failing[0], mark) - 1, end), ylim=(rates[rates > 0].min() / 2, 1.5))
    axes.legend(loc="lower right" if log else "upper left")


@panel
def points(
    axes: Axes, curve: Mapping[str, Any], labels: Mapping[str, str], mark: float, log: bool, xlabel: str
) -> None:
    """The picks against the average at a few points, with a dotted line at `mark`."""
    for index, (name, label) in enumerate(labels.items()):
        columns = zip(curve["x"], *(curve[f"{name}{end}"] for end in ("", "_low", "_high")), strict=True)
        rows = [dict(zip(("x", "fer", "fer_low", "fer_high"), row, strict=True)) for row in columns]
        error_curve(axes, rows, label, index)
    axes.axvline(mark, color=GREY, linestyle=":", linewidth=1)
    axes.set(xlabel=literal(xlabel), ylabel="frame error rate", yscale="log" if log else "linear")
    axes.legend()


@panel
def concentration(axes: Axes, lengths: Sequence[Row], threshold: float, frames: int) -> None:
    """Each code's frame error rate. A row has `n`, and `fer` for each code at each `fraction` erased."""
    end = threshold
    for index, row in enumerate(lengths):
        x, fer, look = np.array(row["fraction"]), np.array(row["fer"]), series(index, markers=False)
        axes.plot(x, np.where(fer > 0, fer, np.nan).T, linewidth=0.6, alpha=0.45, **look)
        axes.plot([], [], label=f"n = {row['n']:,}", **look)
        end = max(end, x[fer.min(axis=0) < 1].max(initial=0))
    axes.axvline(threshold, color="k", linewidth=0.8, label="threshold")
    axes.set(yscale="log", xlabel="fraction erased", ylabel="frame error rate")
    axes.set(xlim=(0, min(end + 0.03, 1)), ylim=(min(2 / frames, 0.1), 1.2))
    axes.legend(loc="upper left")


@panel
def rates_by_length(axes: Axes, lengths: Sequence[Row]) -> None:
    """Each code's bit error rate. A row has `n`, and `ber` for each code."""
    for row in lengths:
        axes.plot([row["n"]] * len(row["ber"]), row["ber"], "_", color=COLOURS[0], markersize=14, alpha=0.6)
    rates = np.concatenate([row["ber"] for row in lengths])
    if rates.any():  # Linear near 0, so that a code which never failed is drawn too.
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(rates[rates > 0].min())))
    axes.set(xscale="log", xlabel="n", ylabel="bit error rate", ylim=(0, 2 * rates.max() or 1))


@panel
def spread(axes: Axes, rows: Sequence[Row], measure: str = "tolerance") -> None:
    """The spread among codes, against their length."""
    n, spread, low, high, noise = (
        np.array([row[key] for row in rows]) for key in ("n", "spread", "spread_low", "spread_high", "noise")
    )
    axes.errorbar(n, spread, np.abs([low - spread, high - spread]), fmt="o-", capsize=2, label="among codes")
    axes.plot(n, noise, ":", color=GREY, label="from simulation alone")
    axes.set(xscale="log", xlabel="n", ylabel=f"interquartile range of the {measure}")
    axes.set_yscale("log" if high.any() or noise.any() else "linear")
    axes.legend()

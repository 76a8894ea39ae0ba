"""The study's figures: the thesis's Figures 3, 4 and 5, the correlations and the picks' curves."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from ldpcjax.app.figures import COLOURS
from ldpcjax.app.report.tables import Row
from ldpcjax.app.runs.run import Run
from ldpcjax.app.study.picks import Pick
from ldpcjax.app.study.sample import GIRTH_SCORES, Sample

_MOST_BINS = 30
_FEWEST_FOR_INTERVAL = 5
_TITLES = {"score_capped": "score_capped (girths capped at 4)"}


def bins(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each value's bin, the bins' centres and their width. Bins are whole steps of the values' grid."""
    distinct = np.unique(values)
    if len(distinct) == 1:
        return np.zeros(len(values), int), distinct, 1.0
    span = distinct[-1] - distinct[0]
    step = max(float(np.diff(distinct).min()), span * 1e-6)
    steps = int(np.ceil(span / step / _MOST_BINS))
    index = np.rint((values - distinct[0]) / step).astype(int) // steps
    return index, distinct[0] + step * (steps * np.arange(index.max() + 1) + (steps - 1) / 2), step * steps


def _shown_scores(score: str) -> tuple[str, str]:
    return "score_capped", "score_a" if score == "score_capped" else score


def recovered_by_score(run: Run, sample: Sample, score: str, confidence: float) -> None:
    """Thesis Figure 3 for a regular ensemble, and Figure 4 for an irregular one."""
    number = 3 if len(sample.first.bit_profile) == len(sample.first.check_profile) == 1 else 4
    caption = (
        f"Thesis Figure {number}, redrawn: mean performance of the codes at each score, "
        f"with {100 * confidence:g}% intervals over codes. "
        f"Open circles rest on fewer than {_FEWEST_FOR_INTERVAL} codes. The dashed line is the sample's mean."
    )
    measures = (("share of erasures recovered", sample.recovered), ("frame error rate", sample.fer))
    with run.figure(
        f"figure{number}_performance_by_score.png", caption, rows=2, columns=2, size=(10, 6.4)
    ) as grid:
        for column, name in enumerate(_shown_scores(score)):
            index, centres, _ = bins(sample.values[name])
            for axes, (label, measure) in zip(grid[:, column], measures, strict=True):
                for place in np.unique(index):
                    own = measure[index == place]
                    if len(own) < _FEWEST_FOR_INTERVAL:
                        axes.plot(centres[place], own.mean(), "o", color=COLOURS[0], markerfacecolor="none")
                        continue
                    half = stdtrit(len(own) - 1, (1 + confidence) / 2) * own.std(ddof=1) / np.sqrt(len(own))
                    bars = np.minimum(half, [[own.mean()], [1 - own.mean()]])
                    axes.errorbar(centres[place], own.mean(), bars, fmt="o", color=COLOURS[0])
                axes.axhline(measure.mean(), color=COLOURS[1], linestyle="--", linewidth=1)
                axes.set(ylabel=label)
            grid[1, column].set(xlabel=_TITLES.get(name, name))


def score_histograms(run: Run, sample: Sample, score: str) -> None:
    """Thesis Figure 5."""
    caption = "Thesis Figure 5, redrawn: how many codes have each score."
    with run.figure("figure5_score_histogram.png", caption, columns=2, size=(10, 3.4)) as panels:
        for axes, name in zip(panels, _shown_scores(score), strict=True):
            index, centres, width = bins(sample.values[name])
            axes.bar(centres, np.bincount(index), 0.88 * width)
            axes.set(xlabel=_TITLES.get(name, name), ylabel="codes")
            axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def correlation_chart(run: Run, correlations: Mapping[str, Row]) -> None:
    """Each score's rank correlation with failure."""
    rows = {name: row for name, row in correlations.items() if not np.isnan(row["correlation"])}
    if not rows:
        return
    caption = (
        "Rank correlation of each score with failure; girth scores in blue. Further right predicts better."
    )
    with run.figure("correlations.png", caption, size=(7, 1.0 + 0.28 * len(rows))) as axes:
        for place, (name, row) in enumerate(rows.items()):
            colour = COLOURS[0 if name in GIRTH_SCORES else 2]
            axes.plot([row["correlation_low"], row["correlation_high"]], [place, place], color=colour)
            axes.plot(row["correlation"], place, "o", color=colour)
        axes.axvline(0, color="#777777", linewidth=1)
        axes.set_yticks(range(len(rows)), list(rows))
        axes.set(xlabel="Spearman's rank correlation", ylim=(len(rows) - 0.5, -0.5))


def pick_curves(run: Run, curve: Mapping[str, np.ndarray], picks: Sequence[Pick], erasures: int) -> None:
    """The picks against the average at every number of erasures."""
    lines = [("average", "Average of the sample", COLOURS[-1])]
    lines += [(pick.name, pick.label, colour) for pick, colour in zip(picks, COLOURS, strict=False)]
    x = curve["erasures"]
    rates = np.array([curve[name] for name, _, _ in lines])
    failing, hopeless = x[rates.any(axis=0)], x[(rates > 0.999).all(axis=0)]
    caption = (
        "Frame error rate at every number of erasures, with intervals as bands; on the right, the waterfall. "
        "A curve starts at its first failure. The dotted line is where the study measures."
    )
    with run.figure("curves.png", caption, columns=2, size=(10, 4.6)) as (whole, waterfall):
        for axes in (whole, waterfall):
            for name, label, colour in lines:
                seen = curve[name] > 0
                axes.plot(x[seen], curve[name][seen], color=colour, label=label, linewidth=1.3)
                low, high = curve[f"{name}_low"][seen], curve[f"{name}_high"][seen]
                axes.fill_between(x[seen], low, high, color=colour, alpha=0.15, linewidth=0)
            axes.axvline(erasures, color="#777777", linestyle=":", linewidth=1)
            axes.set(xlabel="erasures", ylabel="frame error rate")
        end = max(hopeless[0] if len(hopeless) else x[-1], erasures) + 1
        if len(failing):
            whole.set(
                yscale="log",
                xlim=(min(failing[0], erasures) - 1, end),
                ylim=(rates[rates > 0].min() / 2, 1.5),
            )
        waterfall.set(xlim=(min(x[np.argmax(rates.min(axis=0) > 0.005)], end - 2), end), ylim=(0, 1.02))
        whole.figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=3)

"""The plots of the ROC report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hashengine.evaluation.common.attacks import OPERATIONS, attack_numbers
from hashengine.evaluation.common.report import COLOURS, new_figure, plot_text
from hashengine.evaluation.roc.analysis import Analysis

_DASHES = ("-", "--", ":", "-.")
_CURVE_POINTS = 1500
_HISTOGRAM_BINS = 90
_LEGEND_INSIDE_UP_TO = 6
_LOWEST_AXIS_START = 0.99


def draw_curves(plot: Axes, analyses: Sequence[Analysis]) -> None:
    """From one false pair upwards, on a logarithmic axis."""
    least = min(0.1, 1 / analyses[0].different.total)
    rates = np.geomspace(least, 1, _CURVE_POINTS)
    lowest = _LOWEST_AXIS_START
    for number, analysis in enumerate(analyses):
        found = np.interp(rates, *analysis.corners())
        lowest = min(lowest, found[0])
        dashes, colour = divmod(number, len(COLOURS))
        label = f" {plot_text(analysis.result.method)} (AUC {analysis.result.auc:.6f})"
        plot.plot(rates, found, _DASHES[dashes % len(_DASHES)], color=COLOURS[colour], label=label)
    margin = 0.03 * (1 - lowest)
    plot.set(xscale="log", xlim=(least, 1), ylim=(lowest - margin, 1 + margin))
    plot.set(xlabel="False-positive rate", ylabel="True-positive rate")
    plot.yaxis.set_major_formatter(PercentFormatter(1))
    if len(analyses) <= _LEGEND_INSIDE_UP_TO:
        plot.legend(loc="lower right")
    else:
        plot.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="x-small", frameon=False)


def roc_figure(analyses: Sequence[Analysis]) -> Figure:
    figure, [plot] = new_figure(size=(9, 4.8))
    draw_curves(plot, analyses)
    return figure


def histogram_figure(analysis: Analysis) -> Figure:
    """Both distributions, on a linear axis for their shapes and a logarithmic one for the tails."""
    different, result = analysis.different, analysis.result
    top = max(different.spread.maximum, result.similar_distances.maximum)
    needed = min(int(np.searchsorted(analysis.grid, top)) + 1, len(analysis.grid))
    step = max(1, needed // _HISTOGRAM_BINS)
    if not (analysis.similar % 2).any():
        step += step % 2  # hashes with half their bits set are always an even distance apart
    ends = analysis.grid[: needed + step : step]
    at = np.searchsorted(different.thresholds, ends)
    edges = np.r_[-analysis.grid[step], ends]
    series = (
        ("similar pairs", analysis.true_positive_rates),
        ("different pairs", analysis.false_positive_rates),
    )
    figure, plots = new_figure(2, columns=2, size=(4.8, 3))
    for plot in plots:
        for colour, (label, rates) in zip(COLOURS, series, strict=False):
            shares = np.diff(rates[at], prepend=0)
            plot.stairs(shares, edges, fill=True, alpha=0.6, color=colour, label=label)
        if result.threshold is not None:
            plot.axvline(result.threshold, color="black", lw=1, ls="--", label="threshold")
        plot.set(xlabel="Distance", ylabel="Share of pairs")
    plots[0].legend()
    plots[1].set(yscale="log", ylim=(0.5 / max(different.total, result.similar_pairs), 1.5))
    return figure


def attack_figure(analysis: Analysis) -> Figure:
    figure, plots = new_figure(len(OPERATIONS), columns=5, size=(2, 2))
    means = analysis.similar.mean(axis=0)
    for plot, operation in zip(plots, OPERATIONS, strict=True):
        plot.plot(operation.strengths, means[attack_numbers(operation)], "o-", markersize=3.5)
        plot.set_title(operation.name, fontsize="medium")
        plot.set(xlabel=operation.unit, ylim=(0, 1.08 * means.max() or 1))
        plot.xaxis.set_major_locator(MaxNLocator(3))
        plot.tick_params(labelsize="small")
    figure.supylabel("Mean distance", fontsize="medium")
    return figure

"""Draws the plots of the report."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from io import BytesIO
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from bioauth._dsp import Floats
from bioauth.evaluation._curves import Band
from bioauth.evaluation._figures import Figures
from bioauth.evaluation._visits import Visit

_GENUINE, _IMPOSTOR, _GUIDE = "#0b6fb0", "#c8501e", "#777777"
_SHADE = 0.2
_DET_TICKS = (1e-4, 1e-3, 1e-2, 0.05, 0.2, 0.5, 0.8)


def svg_plots(figures: Figures) -> dict[str, bytes]:
    """Return each plot of one protocol as SVG, by title."""
    plots: dict[str, Callable[..., None]] = {
        "ROC": _roc,
        "DET": lambda axes, figures: det(axes, {"": figures}),
        "Score histograms": _histograms,
        "Sensitivity and specificity": _against_threshold,
        "Cumulative match (CMC)": _cmc,
    }
    if figures.curves.promised_fmr:
        plots["Measured against target FMR"] = _against_target
    return {title: _svg(partial(draw, figures=figures)) for title, draw in plots.items()}


def svg_of_visits(visits: Sequence[Visit]) -> bytes:
    def draw(axes: Axes) -> None:
        numbers = [visit.visit for visit in visits]
        in_three = [visit.accepted_in_three_tries for visit in visits]
        axes.plot(numbers, in_three, "s--", color=_GUIDE, label="Within three tries")
        axes.plot(
            numbers, [visit.accepted for visit in visits], "o-", color=_GENUINE, label="Each try"
        )
        axes.set(xlabel="Return after enrolment", ylabel="Accepted", ylim=(0, 1.02), xticks=numbers)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.legend(frameon=False, loc="lower right")

    return _svg(draw)


def det(axes: Axes, named: Mapping[str, Figures]) -> None:
    """Draw detection error trade-off (DET) curves, which have normal-deviate axes."""
    for name, figures in named.items():
        curves = figures.curves
        (line,) = axes.plot(_z_scores(curves.fmr), _z_scores(curves.fnmr), label=name)
        band = curves.bands["fnmr_at_fmr"]
        x, low, high = map(_z_scores, (band.at, band.low, band.high))
        axes.fill_between(x, low, high, color=line.get_color(), alpha=_SHADE / len(named), lw=0)
    ticks, labels = _z_scores(_DET_TICKS), [f"{100 * tick:g}%" for tick in _DET_TICKS]
    axes.plot(ticks, ticks, color=_GUIDE, linestyle=":")
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    axes.set(xlim=ticks[[0, -2]], ylim=ticks[[1, -1]])
    axes.set(xlabel="False-match rate", ylabel="False non-match rate")
    if not any(figures.eer and figures.eer.value for figures in named.values()):
        axes.text(0.5, 0.6, "Scores do not overlap", ha="center", transform=axes.transAxes)


def _svg(draw: Callable[[Axes], None]) -> bytes:
    figure = Figure(figsize=(4.2, 3.3))
    figure.subplots_adjust(left=0.18, right=0.95, bottom=0.15, top=0.92)
    axes = figure.subplots()
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    draw(axes)
    image = BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


def _z_scores(rates: ArrayLike) -> Floats:
    return np.array([NormalDist().inv_cdf(rate) for rate in np.clip(rates, 1e-9, 1 - 1e-9)])


def _shade(axes: Axes, band: Band, colour: str, *, complement: bool = False) -> None:
    low, high = (1 - np.array(edge) if complement else edge for edge in (band.low, band.high))
    axes.fill_between(band.at, low, high, color=colour, alpha=_SHADE, linewidth=0)


def _roc(axes: Axes, figures: Figures) -> None:
    lowest = 1 / max(figures.impostor_trials, 10)
    fmr = np.maximum(figures.curves.fmr, lowest / 10)
    axes.semilogx(fmr, 1 - np.array(figures.curves.fnmr), color=_GENUINE)
    _shade(axes, figures.curves.bands["fnmr_at_fmr"], _GENUINE, complement=True)
    axes.set(xlabel="False-match rate", ylabel="Genuine accepted", xlim=(lowest, 1), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _histograms(axes: Axes, figures: Figures) -> None:
    curves = figures.curves
    for label, counts, colour, hatch in (  # The hatching tells them apart in black and white.
        ("Impostor", curves.impostor_counts, _IMPOSTOR, "////"),
        ("Genuine", curves.genuine_counts, _GENUINE, None),
    ):
        shares = np.array(counts) / sum(counts)
        axes.stairs(
            shares, curves.bin_edges, fill=True, fc=colour, hatch=hatch, alpha=0.55, label=label
        )
    axes.set(xlabel="Score", ylabel="Share of trials")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _mark_threshold(axes, figures)


def _against_threshold(axes: Axes, figures: Figures) -> None:
    curves = figures.curves
    axes.plot(curves.threshold, 1 - np.array(curves.fmr), "-.", c=_IMPOSTOR, label="Specificity")
    axes.plot(curves.threshold, 1 - np.array(curves.fnmr), color=_GENUINE, label="Sensitivity")
    _shade(axes, curves.bands["fmr"], _IMPOSTOR, complement=True)
    _shade(axes, curves.bands["fnmr"], _GENUINE, complement=True)
    best = figures.thresholds["best_mean"].threshold
    axes.axvline(best, color=_GUIDE, linestyle=":", label="Best mean")
    axes.set(xlabel="Threshold", xlim=(curves.bin_edges[0], curves.bin_edges[-1]), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _mark_threshold(axes, figures)


def _mark_threshold(axes: Axes, figures: Figures) -> None:
    if figures.at_policy:
        axes.axvline(figures.at_policy.threshold, color="black", linestyle="--", label="Policy")
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.45, 0.98),
        ncols=4,
        frameon=False,
        fontsize="small",
        handlelength=1.2,
        columnspacing=0.8,
    )


def _cmc(axes: Axes, figures: Figures) -> None:
    shares = figures.curves.cmc
    axes.plot(range(1, len(shares) + 1), shares, ".-", color=_GENUINE)
    _shade(axes, band := figures.curves.bands["cmc"], _GENUINE)
    axes.set(xlabel="Rank", ylabel="Found at this rank or better", ylim=(band.low[0] * 0.9, 1.01))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _against_target(axes: Axes, figures: Figures) -> None:
    targets, obtained = np.array([figures.curves.promised_fmr, figures.curves.obtained_fmr])
    floor = 0.5 / figures.impostor_trials
    seen = obtained > 0
    axes.loglog([floor, 1], [floor, 1], color=_GUIDE, linestyle=":", label="Target")
    axes.plot(targets[seen], obtained[seen], ".-", color=_IMPOSTOR, label="Measured")
    if not seen.all():
        axes.plot(targets[~seen], obtained[~seen] + floor, "v", color=_IMPOSTOR, label="None seen")
    _shade(axes, figures.curves.bands["obtained_fmr"], _IMPOSTOR)
    axes.set(xlabel="Target FMR", ylabel="Measured FMR", ylim=(floor / 2, 1.5))
    axes.legend(frameon=False)

"""Each plot draws one protocol's figures on the axes that it is given."""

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
from bioauth.evaluation._figures import Figures
from bioauth.evaluation._visits import Visit

_GENUINE, _IMPOSTOR, _GUIDE = "#0b6fb0", "#c8501e", "#777777"
_DET_TICKS = (1e-4, 1e-3, 1e-2, 0.05, 0.2, 0.5, 0.8)


def svg_plots(figures: Figures) -> dict[str, bytes]:
    """By title."""
    plots: dict[str, Callable[..., None]] = {
        "ROC": _roc,
        "DET": lambda axes, figures: det(axes, {"": figures}),
        "Score histograms": _histograms,
        "Sensitivity and specificity": _against_threshold,
        "Cumulative match (CMC)": _cmc,
    }
    if figures.curves.promised_fmr:
        plots["Promised and obtained false matches"] = _promise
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
    """Both error rates on normal-deviate axes."""
    for name, figures in named.items():
        axes.plot(_z_scores(figures.curves.fmr), _z_scores(figures.curves.fnmr), label=name)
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


def _roc(axes: Axes, figures: Figures) -> None:
    least = 1 / max(figures.impostor_trials, 10)
    fmr = np.maximum(figures.curves.fmr, least / 10)
    axes.semilogx(fmr, 1 - np.array(figures.curves.fnmr), color=_GENUINE)
    axes.set(xlabel="False-match rate", ylabel="Genuine accepted", xlim=(least, 1), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _histograms(axes: Axes, figures: Figures) -> None:
    curves = figures.curves
    for label, counts, colour in (
        ("Impostor", curves.impostor_counts, _IMPOSTOR),
        ("Genuine", curves.genuine_counts, _GENUINE),
    ):
        shares = np.array(counts) / sum(counts)
        axes.stairs(shares, curves.bin_edges, fill=True, alpha=0.55, color=colour, label=label)
    axes.set(xlabel="Score", ylabel="Share of trials")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _mark_threshold(axes, figures)


def _against_threshold(axes: Axes, figures: Figures) -> None:
    curves = figures.curves
    axes.plot(curves.threshold, 1 - np.array(curves.fmr), color=_IMPOSTOR, label="Specificity")
    axes.plot(curves.threshold, 1 - np.array(curves.fnmr), color=_GENUINE, label="Sensitivity")
    best = figures.thresholds["best_mean"].threshold
    axes.axvline(best, color=_GUIDE, linestyle=":", label="Best mean")
    axes.set(xlabel="Threshold", ylim=(0, 1.02))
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
    axes.set(xlabel="Rank", ylabel="Found at this rank or better", ylim=(min(shares) * 0.9, 1.01))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _promise(axes: Axes, figures: Figures) -> None:
    promised, obtained = np.array([figures.curves.promised_fmr, figures.curves.obtained_fmr])
    floor = 0.5 / figures.impostor_trials
    seen = obtained > 0
    axes.loglog([floor, 1], [floor, 1], color=_GUIDE, linestyle=":", label="As promised")
    axes.plot(promised[seen], obtained[seen], ".-", color=_IMPOSTOR, label="Obtained")
    if not seen.all():
        axes.plot(promised[~seen], obtained[~seen] + floor, "v", color=_IMPOSTOR, label="None seen")
    axes.set(xlabel="Promised false-match rate", ylabel="Obtained false-match rate")
    axes.legend(frameon=False)

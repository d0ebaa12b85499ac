"""`bioauth analyze complexity`."""

import math
from pathlib import Path
from typing import Any

import click

import bioauth
from bioauth import diagnostics

from ._findings import conclude, fields_of
from ._options import input_options, json_option
from ._output import table
from ._output_files import check_outputs, plot_options, save_plot


@click.command()
@click.argument("file")
@click.option(
    "--series",
    type=click.Choice(["wave", "rr", "raw"]),
    default="wave",
    show_default=True,
    help="The filtered signal, the intervals between an ECG's beats, or the samples as they are.",
)
@click.option("--start", type=click.FloatRange(0), default=0.0, help="Seconds to skip.")
@click.option(
    "--length",
    type=click.IntRange(200, 30_000),
    default=5000,
    show_default=True,
    help="The most values to measure.",
)
@click.option("--dimension", type=click.IntRange(1, 20), default=3, help="Of the portrait.")
@click.option("--delay", type=click.IntRange(1), help="In steps; 5 for a wave, otherwise 1.")
@plot_options
@input_options
@json_option
def complexity(
    file: str,
    series: str,
    start: float,
    length: int,
    dimension: int,
    delay: int | None,
    plot: Path | None,
    force: bool,
    as_json: bool,
    **described: Any,
) -> None:
    """Measure entropies, correlation dimension, Lyapunov exponent and DFA.

    \b
    Example:
      bioauth analyze complexity 100.hea --series rr --plot complexity.png
    """
    check_outputs(force, plot)
    values, rate = diagnostics.series_of(bioauth.read(file, **described), series, start, length)
    delay = delay or (5 if series == "wave" else 1)
    result = diagnostics.measure_complexity(values, dimension=dimension, delay=delay)
    if plot:
        save_plot(diagnostics.plot_complexity(values, delay, result), plot)
    rows = [
        ("Values", f"{len(values)} intervals" if rate is None else f"{len(values)} at {rate:g} Hz"),
        ("Approximate entropy", _shown(result.approximate_entropy)),
        ("Sample entropy", _shown(result.sample_entropy)),
        ("Multiscale entropy", " ".join(_shown(each, 2) for each in result.multiscale_entropy)),
        ("Correlation dimension", _shown(result.correlation_dimension)),
        ("Lyapunov exponent, a step", _shown(result.lyapunov_exponent, 4)),
        ("DFA exponent", _shown(result.dfa_exponent)),
    ]
    payload = {"series": series, "values": len(values), "fs": rate, **fields_of(result)}
    conclude(as_json, payload, table(rows))


def _shown(value: float, digits: int = 3) -> str:
    return "undefined" if math.isnan(value) else f"{value:.{digits}f}"

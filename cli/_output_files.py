"""Writes plots and reports. An existing file is replaced only with --force."""

from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bioauth.errors import InputError

from ._options import FILE, together

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = (".png", ".svg", ".pdf")


force_option = click.option("--force", is_flag=True, help="Replace output files that exist.")
plot_options = together(
    click.option("--plot", type=FILE, metavar="OUT", help="Draw to a PNG, SVG or PDF."),
    force_option,
)


def check_outputs(force: bool, plot: Path | None, *others: Path | None) -> None:
    """Check the output paths, so that a bad one fails before a long analysis and not after it."""
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"End the name of {plot} in one of {', '.join(_PICTURES)}.")
    for path in filter(None, (plot, *others)):
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Create it first.")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or replace it with --force.")


def save_plot(figure: "Figure", path: Path) -> None:
    drawn = BytesIO()
    figure.savefig(drawn, format=path.suffix[1:].lower())
    with click.open_file(path, "wb", atomic=True) as file:
        file.write(drawn.getvalue())

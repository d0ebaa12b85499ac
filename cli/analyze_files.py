"""What the `analyze` commands share: their output files and their closing notice."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bioauth.diagnostics import NOTICE, Finding
from bioauth.errors import InputError

from ._output import emit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTPUT = click.Path(dir_okay=False, path_type=Path)
_PICTURES = (".png", ".svg", ".pdf")


def plot_options(command: Callable[..., Any]) -> Callable[..., Any]:
    command = click.option("--force", is_flag=True, help="Replace output files that exist.")(
        command
    )
    picture = click.option("--plot", type=OUTPUT, metavar="OUT", help="Draw to a PNG, SVG or PDF.")
    return picture(command)


def check_outputs(force: bool, plot: Path | None, *others: Path | None) -> None:
    """Fail before a long analysis, not after it."""
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"End the name of {plot} in one of {', '.join(_PICTURES)}.")
    for path in filter(None, (plot, *others)):
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Create it first.")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or replace it with --force.")


def save_plot(figure: "Figure", path: Path) -> None:
    from io import BytesIO

    drawn = BytesIO()
    figure.savefig(drawn, format=path.suffix[1:].lower())
    with click.open_file(path, "wb", atomic=True) as file:
        file.write(drawn.getvalue())


def fields_of(result: Any) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}


def describe(finding: Finding) -> str:
    shares = ", ".join(f"{label} {share:.2f}" for label, share in finding.probabilities.items())
    return f"{finding.label} ({shares})"


def conclude(as_json: bool, payload: Mapping[str, object], text: str) -> None:
    emit(as_json, {**payload, "notice": NOTICE}, f"{text}\n\n{NOTICE}")

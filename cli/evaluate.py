"""`bioauth evaluate`."""

import io
import json
from pathlib import Path
from typing import Any

import click

from bioauth.errors import InputError

from ._options import FILE, input_options, json_option
from ._output import emit, progress, table, warn
from ._output_files import check_outputs, force_option


@click.command()
@click.argument("manifest", type=FILE)
@click.option("--report", type=FILE, metavar="OUT.html", help="Also write a report with plots.")
@click.option("--scores", type=FILE, metavar="OUT.csv", help="Also write every score.")
@click.option("--figures", type=FILE, metavar="OUT.json", help="Also write what --json prints.")
@force_option
@click.option(
    "--method",
    default="default",
    metavar="NAME",
    help="A published comparator instead of ours: tm, td, tdn, mnpd, mnpdn, mnpm, sc, scn, sgc or "
    "sgcn, each also with -short or -long, and from mnpd on with -unaligned or -trimmed; "
    "or fiducial, fiducial-pca, mlp, rbf, acdct.",
)
@click.option("--fmr", default=1e-3, show_default=True, help="The policy's false-match rate.")
@click.option("--fpir", default=1e-2, show_default=True, help="Its rate of naming a stranger.")
@click.option("--sensitivity", default=0.95, show_default=True, help="Find the threshold for this.")
@click.option("--where", multiple=True, metavar="FILTER", help="Such as sex=F or 'age>=60'.")
@click.option(
    "--group-by",
    multiple=True,
    metavar="COLUMN",
    help="Such as sex, heart_rate, or age:40,60 for three bands.",
)
@click.option("--within", metavar="COLUMN", help="Compare only recordings that agree in this.")
@click.option("--enroll-sessions", default=1, metavar="N", help="Enrol the first N sessions.")
@click.option("--probe-recordings", default=1, metavar="N", help="Up to N recordings an attempt.")
@click.option(
    "--calibrate-folds",
    type=int,
    metavar="N",
    help="Deal people into N stores, each calibrated on the people of the others.",
)
@click.option("--skip-unreadable", is_flag=True, help="List bad files instead of stopping at one.")
@input_options
@json_option
def evaluate(
    manifest: Path,
    report: Path | None,
    scores: Path | None,
    figures: Path | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Measure error rates on labelled recordings. No store is needed or touched.

    MANIFEST is a CSV with the columns path, person and session. Each person's first session is
    enrolled, and every recording of a later day is tried against everyone. Same-day figures are
    given apart. --where and --group-by may be repeated. A report is also grouped by heart rate,
    and by sex, age and device if the manifest has those columns.

    \b
    Example:
      bioauth evaluate recordings/manifest.csv --group-by age:30,50 --report report.html
    """
    from bioauth import evaluation

    files = [path.resolve() for path in (manifest, report, scores, figures) if path]
    if len(set(files)) < len(files):
        raise InputError("The manifest and each output need a file of their own.")
    check_outputs(force, None, report, scores, figures)
    rows = io.StringIO()  # The file is written last, so that a failed run leaves it alone.
    result = evaluation.evaluate(
        manifest,
        progress=progress,
        standard_groups=report is not None,
        scores=rows if scores else None,
        **options,
    )
    warn(*result.warnings)
    emit(as_json, json.loads(result.to_json()), "\n\n".join(evaluation.paragraphs(result, table)))
    for path, make in (
        (scores, rows.getvalue),
        (figures, result.to_json),
        (report, result.to_html),
    ):
        if path:
            text = make()
            with click.open_file(path, "w", encoding="utf-8", atomic=True) as file:
                file.write(text)

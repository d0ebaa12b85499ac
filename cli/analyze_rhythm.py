"""`bioauth analyze rhythm`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bioauth
from bioauth import diagnostics
from bioauth.errors import InputError, PoorSignalError

from ._findings import conclude, describe, fields_of
from ._options import input_options, json_option
from ._output import POOR_SIGNAL, printable, progress, warn
from ._output_files import check_outputs, plot_options, save_plot

if TYPE_CHECKING:
    from bioauth.diagnostics import IntervalClassifier, RankProfile, RhythmFinding

_CONFOUND = "Rank order may tell recorders apart rather than hearts: compare within one recorder."


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--tree", is_flag=True, help="Also print the files' rank-order tree, as Newick.")
@click.option(
    "--reference",
    metavar="MANIFEST",
    help="Also classify by rank order alone, against a CSV with the columns path and label.",
)
@click.option("--confidence", default=0.95, show_default=True, help="Of --reference's intervals.")
@plot_options
@input_options
@json_option
def rhythm(
    files: tuple[str, ...],
    tree: bool,
    reference: str | None,
    confidence: float,
    plot: Path | None,
    force: bool,
    as_json: bool,
    **described: Any,
) -> None:
    """Name each ECG's rhythm (normal, af, other or noisy) and give its rank-order profile.

    If one of several files is too poor, the rest are still reported, and the exit status is 3.

    \b
    Example:
      bioauth analyze rhythm monday.csv tuesday.csv --tree --plot rhythm.png
    """
    check_outputs(force, plot)
    intervals = _fit_intervals(reference, confidence) if reference else None
    reports: list[dict[str, object]] = []
    lines, profiles, recordings = [], {}, {}
    for file in progress(dict.fromkeys(files), "Analysing"):
        recording = bioauth.read(file, **described)
        try:
            finding = diagnostics.classify_rhythm(recording)
        except PoorSignalError as error:
            if len(files) == 1:
                raise
            reports.append({"file": file, "cause": error.cause, "message": str(error)})
            lines.append(f"{printable(file)}: {error}")
            continue
        profile = _profile(recording)
        label = intervals.predict([profile.by_scale])[0] if intervals and profile else None
        reports.append(
            {"file": file, **fields_of(finding), "rank_order": profile, "reference_label": label}
        )
        lines += _lines(file, finding, profile, label)
        if profile:
            profiles[file] = profile
            if tree:
                recordings[file] = recording
    related = diagnostics.rank_tree(recordings) if tree else None
    if related:
        lines += ["", printable(related.newick)]
    if tree or reference:
        warn(_CONFOUND)
    if plot:
        save_plot(diagnostics.plot_rank_order(profiles, related), plot)
    # One file's result stands at the top level, as in the other commands.
    payload = reports[0] if len(files) == 1 else {"files": reports}
    conclude(as_json, {**payload, "newick": related and related.newick}, "\n".join(lines))
    if any("cause" in report for report in reports):
        click.get_current_context().exit(POOR_SIGNAL)


def _profile(recording: "bioauth.Recording") -> "RankProfile | None":
    try:
        return diagnostics.rank_profile(recording)
    except PoorSignalError:  # it needs 10 s, and the label only 9
        return None


def _fit_intervals(manifest: str, confidence: float) -> "IntervalClassifier":
    from bioauth.io import read_manifest

    curves, labels = [], []
    for entry in progress(read_manifest(manifest, require=["label"]), "Reading the reference"):
        if profile := _profile(entry.read()):
            curves.append(profile.by_scale)
            labels.append(entry.columns["label"])
        else:
            warn(f"{entry.path} is left out of the reference: it is flat or under 10 s.")
    counts = Counter(labels)
    if len(counts) < 2 or min(counts.values()) < 2:
        raise InputError("The reference needs two labels or more, each with two usable recordings.")
    return diagnostics.IntervalClassifier(confidence).fit(curves, labels)


def _lines(
    file: str, finding: "RhythmFinding", profile: "RankProfile | None", label: str | None
) -> Iterator[str]:
    yield f"{printable(file)}: {describe(finding)}"
    if len(finding.stretches) > 1:
        counts = Counter(stretch[2] for stretch in finding.stretches).most_common()
        yield "  Stretches: " + ", ".join(f"{count} {name}" for name, count in counts)
    if profile:
        yield (
            f"  Rank order against noise: distance {profile.noise_distance:.3f}, correlation "
            f"{profile.noise_correlation:.2f} ({profile.windows_kept} of {profile.windows} windows)"
        )
    if label is not None:
        yield f"  Nearest in the reference: {printable(label)}"

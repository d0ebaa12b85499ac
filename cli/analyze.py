"""`bioauth analyze`."""

from pathlib import Path
from typing import Any, Literal

import click

import bioauth
from bioauth import diagnostics

from ._findings import conclude, describe, fields_of
from ._options import FILE, input_options, json_option
from ._output import table
from ._output_files import check_outputs, plot_options, save_plot
from .analyze_complexity import complexity
from .analyze_rhythm import rhythm

_MEANINGS = {
    "N": "normal",
    "S": "supraventricular ectopic",
    "V": "ventricular ectopic",
    "F": "fusion",
    "Q": "unreadable",
    "L": "left bundle branch block",
    "R": "right bundle branch block",
    "A": "atrial premature",
    "E": "ventricular escape",
    "j": "junctional escape",
    "/": "paced",
}


@click.group(commands=[complexity, rhythm])
def analyze() -> None:
    """Classify beats, rhythm and murmurs; measure complexity.

    Not a medical device: do not use it to diagnose or treat anyone. No store is needed or touched.

    \b
    Example:
      bioauth analyze rhythm watch.csv
    """


@analyze.command()
@click.argument("file")
@click.option(
    "--model",
    type=click.Choice(["default", "thesis"]),
    default="default",
    help="The default suits new people. thesis is Chang's wavelet SVM, in nine classes.",
)
@click.option("--annotations", type=FILE, metavar="RECORD.EXT", help="Write WFDB annotations.")
@plot_options
@input_options
@json_option
def beats(
    file: str,
    model: Literal["default", "thesis"],
    annotations: Path | None,
    plot: Path | None,
    force: bool,
    as_json: bool,
    **described: Any,
) -> None:
    """Label each beat of an ECG: normal, supraventricular, ventricular or fusion.

    \b
    Example:
      bioauth analyze beats 100.hea --annotations 100.beats --plot beats.png
    """
    check_outputs(force, plot, annotations)
    recording = bioauth.read(file, **described)
    found = diagnostics.classify_beats(recording, model=model)
    if annotations:
        found.write_annotations(annotations, replace=force)
    if plot:
        save_plot(diagnostics.plot_beats(recording, found), plot)
    rows = [
        (label, _MEANINGS[label], count, f"{count / len(found.labels):.1%}")
        for label, count in found.counts.items()
    ]
    text = table([("Label", "Meaning", "Beats", "Share"), *rows])
    conclude(as_json, {"counts": found.counts, **fields_of(found)}, text)


@analyze.command()
@click.argument("file")
@click.option(
    "--comparator",
    default="tm",
    show_default=True,
    metavar="NAME",
    help="tm, td, tdn, mnpd, mnpdn, mnpm, sc, scn, sgc or sgcn.",
)
@click.option("--leads", type=click.IntRange(1, 2), default=1, help="How many leads to compare.")
@click.option("--tolerance", default=2.5, show_default=True, help="In standard deviations.")
@click.option(
    "--most-groups",
    type=click.IntRange(0),
    default=12,
    show_default=True,
    help="Merge down to this many; 0 merges none.",
)
@plot_options
@input_options
@json_option
def tree(
    file: str,
    comparator: str,
    leads: int,
    tolerance: float,
    most_groups: int,
    plot: Path | None,
    force: bool,
    as_json: bool,
    **described: Any,
) -> None:
    """Group the beats of an ECG by shape, and show how the groups are related.

    \b
    Example:
      bioauth analyze tree 119.hea --leads 2 --plot tree.png
    """
    check_outputs(force, plot)
    recording = bioauth.read(file, **described)
    found = diagnostics.wave_tree(
        recording,
        comparator=comparator,
        leads=leads,
        tolerance=tolerance,
        most_groups=most_groups or None,
    )
    if plot:
        save_plot(diagnostics.plot_wave_tree(found), plot)
    members = [found.positions[found.groups == group] for group in range(len(found.means))]
    rows = [(n, len(each), f"{each[0] / recording.fs:.1f} s") for n, each in enumerate(members)]
    payload = {
        "sizes": [len(each) for each in members],
        "newick": found.dendrogram.newick,
        "fs": recording.fs,
        "positions": found.positions,
        "groups": found.groups,
        "means": found.means,
    }
    text = table([("Group", "Beats", "First at"), *rows])
    conclude(as_json, payload, f"{text}\n\n{found.dendrogram.newick}")


@analyze.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@input_options
@json_option
def murmur(files: tuple[str, ...], modality: str | None, as_json: bool, **described: Any) -> None:
    """Listen for a murmur in one person's heart sounds, best a file from each chest site.

    \b
    Example:
      bioauth analyze murmur aortic.wav pulmonary.wav tricuspid.wav mitral.wav
    """
    recordings = [bioauth.read(file, modality=modality or "pcg", **described) for file in files]
    finding = diagnostics.detect_murmur(recordings)
    conclude(as_json, fields_of(finding), f"Murmur: {describe(finding)}")

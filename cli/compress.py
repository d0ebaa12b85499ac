"""`bioauth compress` and `bioauth decompress`."""

from typing import Any

import click

import bioauth

from ._options import input_options, json_option
from ._output import emit, printable
from ._recording_files import new_csv, new_output, write_csv


@click.command()
@click.argument("file")
@click.argument("out")
@click.option(
    "--method",
    type=click.Choice(["mq", "aztec"], case_sensitive=False),
    default="mq",
    show_default=True,
    help="Multiquadric interpolation, or AZTEC's plateaus and slopes.",
)
@click.option("--max-prd", type=float, metavar="PERCENT", help="The largest loss.  [default: 5]")
@click.option("--ratio", type=float, metavar="N", help="Instead: at least N to 1, at any loss.")
@input_options
@json_option
def compress(
    file: str,
    out: str,
    method: str,
    max_prd: float | None,
    ratio: float | None,
    as_json: bool,
    **described: Any,
) -> None:
    """Compress a recording, with loss, for a slow link.

    Every command reads OUT as it reads any other recording. It is checksummed, not encrypted.
    The ratio is against 11 bits a sample. OUT is never overwritten; - is standard output.

    \b
    Example:
      bioauth compress probe.csv probe.bhz --max-prd 5
    """
    from bioauth import codecs

    with new_output(out, as_json) as stream:
        recording = bioauth.read(file, **described)
        data = codecs.compress(recording, method=method, max_prd=max_prd, ratio=ratio)
        reached = codecs.compression_ratio(recording, data)
        loss = codecs.prd(recording, codecs.decompress(data))
        stream.write(data)
    result = {"path": out, "method": method, "bytes": len(data), "ratio": reached, "prd": loss}
    summary = f"{len(data):,} bytes, {reached:.1f} to 1, PRD {loss:.1f}%"
    if out != "-":
        emit(as_json, result, f"Wrote {printable(out)}: {summary}.")


@click.command()
@click.argument("file")
@click.argument("out")
@json_option
def decompress(file: str, out: str, as_json: bool) -> None:
    """Restore a compressed recording as CSV, with a time column.

    Only other programs need this: bioauth reads FILE as it is. OUT is never overwritten; - is
    standard output.

    \b
    Example:
      bioauth decompress probe.bhz restored.csv
    """
    from bioauth import codecs
    from bioauth.io import content, reading

    with new_csv(out, as_json) as stream:
        with reading(file):
            data = content(file)
        recording = codecs.decompress(data)
        write_csv(recording, stream)
    result = {"path": out, "fs": recording.fs, "duration": recording.duration}
    if out != "-":
        summary = f"{recording.duration:.1f} s at {recording.fs:g} Hz"
        emit(as_json, result, f"Wrote {printable(out)}: {summary}.")

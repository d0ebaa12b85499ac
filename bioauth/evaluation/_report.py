"""One HTML page that loads nothing. Text from a manifest is escaped, and never enters a plot."""

from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from html import escape
from importlib.resources import files
from string import Template

from bioauth import __version__
from bioauth.evaluation import _tables
from bioauth.evaluation._figures import Figures, Pair
from bioauth.evaluation._plots import svg_of_visits, svg_plots
from bioauth.evaluation._result import Findings
from bioauth.evaluation._verdict import verdict

_PROTOCOLS = {
    "Later day": "Each person's first sessions are enrolled, and every recording from a later day "
    "is tried against everyone. These are the figures to plan with.",
    "Same day": "Each person's first recording is enrolled, and the rest of that day is tried "
    "against everyone. A door in daily use does worse than this.",
}
_VISITS = (
    "The later days in order. Each attempt is confirmed, as after a fallback, before the next day."
)


def page(result: Findings) -> str:
    layout = files("bioauth.evaluation").joinpath("report.html").read_text(encoding="utf-8")
    return Template(layout).substitute(
        title=escape(f"Evaluation of {result.settings.manifest}"),
        version=__version__,
        body="\n".join(_body(result)),
    )


def _body(result: Findings) -> Iterator[str]:
    yield from (f"<p><strong>{escape(line)}</strong></p>" for line in verdict(result))
    yield f"<p>{escape(_tables.headline(result))}</p>"
    yield from (f'<p class="warning">{escape(warning)}</p>' for warning in result.warnings)
    yield _table(_tables.summary(result))
    if result.settings.method == "default":
        yield "<p>A score of 3 means that one impostor in 1,000 does as well.</p>"
    if result.visits:
        yield f"<h2>Visit by visit</h2><p>{_VISITS}</p>"
        yield from _plots("Visits", {"Accepted by visit": svg_of_visits(result.visits)})
        yield _table(_tables.visits(result))
    for name, figures in _tables.protocols(result).items():
        yield f"<h2>{name}</h2><p>{_PROTOCOLS[name]}</p>"
        yield from _protocol(result, name, figures)
    yield "<h2>Recordings and settings</h2>"
    for title, refusals in (("Refused", result.refused), ("Unreadable", result.unreadable)):
        rows = [[each.path, each.person, each.reason] for each in refusals]
        yield _folded(title, ["File", "Person", "Reason"], rows)
    copies = [[", ".join(group)] for group in result.duplicates]
    yield _folded("Duplicates", ["Files with the same samples"], copies)
    settings = [
        [name, ", ".join(value) if isinstance(value, tuple) else str(value)]
        for name, value in asdict(result.settings).items()
        if value
    ]
    yield _folded("Settings", ["Setting", "Value"], settings)


def _plots(name: str, plots: Mapping[str, bytes]) -> Iterator[str]:
    yield '<div class="plots">'
    for title, svg in plots.items():
        source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
        yield f'<figure><figcaption>{title}</figcaption><img alt="{name}: {title}" src="{source}">'
        yield "</figure>"
    yield "</div>"


def _protocol(result: Findings, name: str, figures: Figures) -> Iterator[str]:
    yield from _plots(name, svg_plots(figures))
    yield "<h3>Thresholds</h3>"
    yield "<p>Chosen on these same trials, so new people will do somewhat worse.</p>"
    yield _table(_tables.thresholds(result, figures))
    for column, groups in figures.groups.items():
        yield f"<h3>By {escape(column)}</h3>{_table(_tables.group(column, groups))}"
    yield _pairs("Weakest genuine attempts", figures.weakest_genuine)
    yield _pairs("Closest impostors", figures.closest_impostors)


def _pairs(title: str, pairs: Sequence[Pair]) -> str:
    rows = [[pair.probe, pair.person, pair.claimed, f"{pair.score:.3g}"] for pair in pairs]
    return _folded(title, ["Probe", "Person", "Claimed to be", "Score"], rows)


def _folded(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return f"<p>{title}: none.</p>"
    return f"<details><summary>{title} ({len(rows)})</summary>{_table([header, *rows])}</details>"


def _table(rows: _tables.Table) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line(row, "td") for row in rows[1:])
    table = f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"
    return f'<div class="scroll">{table}</div>'

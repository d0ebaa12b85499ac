"""What `Policy(adapt=True)` gains on Heartprint, and whether an impostor can drift a template."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.accuracy import measured
from benchmarks.accuracy.matcher_parts import visits
from bioauth import Policy
from bioauth._calibration import SiteMatcher
from bioauth._service import _frontends
from bioauth.matching import Template
from bioauth.matching._modality import ProcessedRecording
from training.tables import print_table

THRESHOLD = Policy().threshold
_STEPS = 40


def after(matcher: SiteMatcher, template: Template, probes: Iterable[Template]) -> Template:
    for probe in probes:
        match = matcher.match(template, probe)
        template = (match and matcher.adapt(template, probe, match, THRESHOLD)) or template
    return template


def morph(start: ProcessedRecording, end: ProcessedRecording) -> Iterator[ProcessedRecording]:
    """Forged readings that walk from one heart to another."""
    ours, theirs = start.leads[0], end.leads[0]
    for share in np.linspace(0, 1, _STEPS).tolist():
        shape = ours.shape + share * (theirs.shape - ours.shape)
        period = ours.period + share * (theirs.period - ours.period)
        yield replace(start, traces=(replace(ours, shape=shape, period=period),))


def main() -> None:
    people, plain = visits(measured("heartprint")), SiteMatcher(_frontends.shipped_model)
    enrolled = [plain.probe(days[0]) for days in people]
    matcher = plain.enrolled({str(n): template for n, template in enumerate(enrolled)})
    second = [[plain.probe([r]) for day in days[1:2] for r in day] for days in people]
    third = [(n, plain.probe([r])) for n, days in enumerate(people) for d in days[2:] for r in d]
    own = np.array([n for n, _ in third])[:, None] == np.arange(len(people))

    def row(name: str, templates: Sequence[Template]) -> list[object]:
        accepted = matcher.score_matrix(templates, [probe for _, probe in third]) >= THRESHOLD
        changed = sum(template.adapted > 0 for template in templates)
        return [name, changed, f"{accepted[own].mean():.1%}", f"{accepted[~own].mean():.3%}"]

    by_owner = [after(matcher, t, probes) for t, probes in zip(enrolled, second, strict=True)]
    by_impostors = [
        after(matcher, template, (p for m, probes in enumerate(second) if m != n for p in probes))
        for n, template in enumerate(enrolled)
    ]
    print_table(
        [
            "Second visit",
            f"Templates changed, of {len(people)}",
            "Third visit: accepted",
            "False matches",
        ],
        [
            row("Not learned", enrolled),
            row("The user's own, learned", by_owner),
            row("Every impostor's, offered to every user", by_impostors),
        ],
    )

    let_in = np.zeros(2, int)
    for victim, days in enumerate(people):
        attacker = people[victim - 1][0][0]
        forged = (plain.probe([reading]) for reading in morph(days[0][0], attacker))
        templates = [enrolled[victim], after(matcher, enrolled[victim], forged)]
        let_in += matcher.score_matrix(templates, [plain.probe([attacker])])[0] >= THRESHOLD
    print(
        f"{_STEPS} forged steps from each user's own beat to an attacker's: {let_in[0]} of "
        f"{len(people)} attackers were accepted before, {let_in[1]} after."
    )


if __name__ == "__main__":
    main()

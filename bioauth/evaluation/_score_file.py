"""Writes every score of an evaluation as CSV."""

import csv
import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import TextIO

from bioauth._service.reports import as_spreadsheet_text
from bioauth.evaluation._trials import Trials

_HEADER = "protocol", "probe", "person", "claimed", "kind", "score", "score_if_enrolled", "days"


def write_scores(file: TextIO, protocols: Mapping[str, Trials]) -> None:
    """Write a row for each comparison. Text is made safe to open in a spreadsheet."""
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(_HEADER)
    for protocol, trials in protocols.items():
        writer.writerows([protocol, *row] for row in _rows(trials))


def _rows(trials: Trials) -> Iterator[list[object]]:
    """Yield the rows. An attempt that got no genuine score has a row too, which says why."""
    safe = cache(as_spreadsheet_text)
    for attempt, scores, enrolled in zip(
        trials.attempts, trials.scores, trials.as_enrolled, strict=True
    ):
        probe, person = safe(attempt.name), safe(attempt.person)
        days = None if math.isnan(attempt.days) else int(attempt.days)
        if attempt.mate is None or math.isnan(scores[attempt.mate]):
            why = "not_enrolled" if attempt.usable and attempt.mate is None else "refused"
            yield [probe, person, person, why, None, None, days]
        for owner, *pair in zip(trials.owners, scores.tolist(), enrolled.tolist(), strict=True):
            if not math.isnan(pair[0]):
                is_own = owner == attempt.person
                kind = "genuine" if is_own else "impostor"
                yield [probe, person, safe(owner), kind, *pair, days if is_own else None]

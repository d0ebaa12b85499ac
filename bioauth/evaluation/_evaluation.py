"""What `evaluate` returns."""

import json
from dataclasses import asdict, dataclass

from bioauth.evaluation._result import Findings


@dataclass(frozen=True, kw_only=True)
class Evaluation(Findings):
    """Error rates of one manifest. docs/reference/evaluation.md defines every field.

    Attributes:
        settings: the arguments of `evaluate` that shaped the figures.
        people, recordings: how many were read.
        later_day: the figures with the first session enrolled, and later days as probes.
            It is None if nobody came back.
        same_day: the figures with the first recording enrolled, and the rest of that day as
            probes. It is None if there are no such probes.
        refused: poor signals and refused enrolment sessions. They count as failures.
        unreadable: the files that `skip_unreadable` left out.
        duplicates: groups of files that hold the same samples.
        warnings: sentences on what limits the figures.
        visits: the later days in order, each confirmed before the next. Only the default method
            has them.
        conditions: the date, version and models of the test, and its people and devices.
    """

    def to_json(self) -> str:
        """Return strict JSON, with the names of the attributes as keys."""
        return json.dumps(asdict(self), allow_nan=False)

    def to_html(self) -> str:
        """Return a report with plots, as one page that loads nothing. It takes a few seconds."""
        from bioauth.evaluation._report import page

        return page(self)

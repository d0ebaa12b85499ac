"""What `evaluate` returns."""

import json
from dataclasses import asdict, dataclass

from bioauth.evaluation._result import Findings


@dataclass(frozen=True, kw_only=True)
class Evaluation(Findings):
    """Error rates of one manifest. docs/reference/evaluation.md defines every field.

    Attributes:
        later_day: the first session enrolled, and later days as probes. None if there are none.
        same_day: the first recording enrolled, and the rest of that day as probes; or None.
        refused: poor signals and refused enrolment sessions. They count as failures.
        unreadable: the files that `skip_unreadable` left out.
        duplicates: groups of files that hold the same samples.
        visits: the later days in order, each confirmed before the next. Of the default method only.
    """

    def to_json(self) -> str:
        """Strict JSON, with the names of the attributes as keys."""
        return json.dumps(asdict(self), allow_nan=False)

    def to_html(self) -> str:
        """A report with plots, in one page that loads nothing. Takes a few seconds."""
        from bioauth.evaluation._report import page

        return page(self)

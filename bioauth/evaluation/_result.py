"""What `evaluate` returns."""

import json
from dataclasses import asdict, dataclass, field

from bioauth.evaluation._corpus import Refusal
from bioauth.evaluation._figures import Figures


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `evaluate` that shape its figures."""

    manifest: str
    method: str = "default"
    fmr: float = 1e-3
    fpir: float = 1e-2
    sensitivity: float = 0.95
    where: tuple[str, ...] = ()
    group_by: tuple[str, ...] = ()
    within: str | None = None
    channels: tuple[str, ...] = ()
    enroll_sessions: int = 1
    probe_recordings: int = 1
    calibrate_folds: int | None = None


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Error rates of one manifest. docs/evaluation.md defines every field.

    Attributes:
        later_day: the first session enrolled, and later days as probes. None if there are none.
        same_day: the first recording enrolled, and the rest of that day as probes; or None.
        refused: poor signals and refused enrolment sessions. They count as failures.
        unreadable: the files that `skip_unreadable` left out.
        duplicates: groups of files that hold the same samples.
    """

    settings: Settings
    people: int
    recordings: int
    later_day: Figures | None
    same_day: Figures | None
    refused: list[Refusal] = field(repr=False)
    unreadable: list[Refusal] = field(repr=False)
    duplicates: list[list[str]] = field(repr=False)
    warnings: list[str]

    def to_json(self) -> str:
        """Strict JSON, with the names of the attributes as keys."""
        return json.dumps(asdict(self), allow_nan=False)

    def to_html(self) -> str:
        """A report with plots, in one page that loads nothing. Takes a few seconds."""
        from bioauth.evaluation._report import page

        return page(self)

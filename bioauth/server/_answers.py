"""What the service sends back. A terminal's answers have no field that could hold a score."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from bioauth.decision import Candidate, Outcome
from bioauth.errors import Cause


class _Answer(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class TerminalDecision(_Answer):
    """What a terminal token is told."""

    accepted: bool = Field(description="Open the door only if this is true.")
    outcome: Outcome
    reason: str = Field(description="A sentence for the person at the door.")
    retry_after: float | None = Field(description="Seconds until a locked user may try again.")
    cause: Cause | None = Field(description="What was wrong with a poor signal.")


class _Scored(TerminalDecision):
    threshold: float
    calibration: Literal["shipped", "site"]


class Decision(_Scored):
    """What an admin token is told."""

    score: float | None = Field(description="−log10 of the false-match rate.")
    same_body: bool | None


class TerminalIdentification(TerminalDecision):
    """What a terminal token is told."""

    user_id: str | None


class Identification(TerminalIdentification, _Scored):
    """What an admin token is told."""

    candidates: list[Candidate]


class Done(_Answer):
    user_id: str


class Health(_Answer):
    status: Literal["ok"]


class Problem(_Answer):
    """Any status other than 200."""

    error: str = Field(description="A stable name for programs, such as `user_exists`.")
    message: str = Field(description="The cause and the remedy.")
    cause: Cause | None = Field(default=None, description="Only with `poor_signal`.")

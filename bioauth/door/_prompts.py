"""What the person at the door is told."""

from enum import StrEnum


class Prompt(StrEnum):
    """Each fits a reader's display. None tells one kind of refusal from another."""

    TOUCH = "Touch and hold still"
    AGAIN = "Once more: hold still"
    PIN = "Type your PIN, then #"
    GUARD = "Wait for the guard"
    OPEN = "Come in"
    REFUSED = "Not admitted"
    FAULT = "Out of order"

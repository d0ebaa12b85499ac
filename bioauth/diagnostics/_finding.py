"""What a classifier says about a recording."""

from dataclasses import dataclass

NOTICE = "Not a medical device: do not use this to diagnose or treat anyone."


@dataclass(frozen=True)
class Finding:
    """A `label`, and the `probabilities` of all the labels that were possible. Not a diagnosis.

    `label` follows the classifier's operating point, so it need not be the likeliest one.
    """

    label: str
    probabilities: dict[str, float]

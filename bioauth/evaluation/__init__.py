"""Measures error rates, from a manifest of labelled recordings or from arrays of scores."""

from bioauth.evaluation._evaluate import METHODS, evaluate
from bioauth.evaluation._evaluation import Evaluation
from bioauth.evaluation._rates import (
    OperatingPoint,
    equal_error_rate,
    error_rates,
    threshold_at_eer,
    threshold_for_best_mean,
    threshold_for_fmr,
    threshold_for_sensitivity,
)
from bioauth.evaluation._subjects import subjects_in as subjects_in
from bioauth.evaluation._text import paragraphs as paragraphs

__all__ = [
    "METHODS",
    "Evaluation",
    "OperatingPoint",
    "equal_error_rate",
    "error_rates",
    "evaluate",
    "threshold_at_eer",
    "threshold_for_best_mean",
    "threshold_for_fmr",
    "threshold_for_sensitivity",
]

"""The figures as rows of text, for the terminal and the report alike."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from bioauth.evaluation._bootstrap import Estimate
from bioauth.evaluation._figures import Figures, Rates
from bioauth.evaluation._result import Findings

Table = list[Sequence[str]]  # the first row is the header


def protocols(result: Findings) -> dict[str, Figures]:
    named = {"Later day": result.later_day, "Same day": result.same_day}
    return {name: figures for name, figures in named.items() if figures}


def percent(share: float) -> str:
    """One decimal, or as many as two significant digits need."""
    decimals = max(1, 1 - math.floor(math.log10(100 * share))) if share > 0 else 0
    return f"{100 * share:.{decimals}f}%"


def with_interval(estimate: Estimate | None) -> str:
    if estimate is None:
        return "too few trials"
    return f"{percent(estimate.value)} ({percent(estimate.low)[:-1]}–{percent(estimate.high)[:-1]})"


def headline(result: Findings) -> str:
    causes = Counter(refusal.cause.replace("_", " ") for refusal in result.refused)
    reasons = ", ".join(f"{count} {cause}" for cause, count in causes.most_common())
    return (
        f"{result.recordings:,} recordings of {result.people:,} people, "
        f"method {result.settings.method}. Refused: {reasons or 'none'}."
    )


def summary(result: Findings) -> Table:
    columns = {
        name: _described(each, result.settings.fmr) for name, each in protocols(result).items()
    }
    labels = next(iter(columns.values()))
    rows = [[label, *(column[label] for column in columns.values())] for label in labels]
    return [["Rate (95% interval)", *columns], *rows]


def thresholds(result: Findings, figures: Figures) -> Table:
    settings = result.settings
    rules = {
        "target_fmr": f"False matches at most {100 * settings.fmr:g}%",
        "target_sensitivity": f"Sensitivity at least {100 * settings.sensitivity:g}%",
        "eer": "Equal error rates",
        "best_mean": "Best mean",
    }
    rows: Table = [["Rule", "Threshold", "Sensitivity", "Specificity", "Mean"]]
    for rule, point in figures.thresholds.items():
        shares = 1 - point.fnmr, 1 - point.fmr, 1 - (point.fnmr + point.fmr) / 2
        rows.append([rules[rule], f"{point.threshold:.4g}", *(f"{s:.2%}" for s in shares)])
    return rows


def visits(result: Findings) -> Table:
    rows: Table = [["Return", "People", "Accepted", "Within three tries", "Strangers let in"]]
    for each in result.visits:
        shares = each.accepted, each.accepted_in_three_tries, each.fmr
        cells = ("no trials" if share is None else percent(share) for share in shares)
        rows.append([str(each.visit), str(each.people), *cells])
    return rows


def group(column: str, groups: Mapping[str, Rates]) -> Table:
    cells: dict[str, Callable[[Rates], str]] = {
        "People": lambda rates: str(rates.people_probing),
        "Attempts": lambda rates: str(rates.attempts),
        "EER": lambda rates: with_interval(rates.eer),
        "Rank 1": lambda rates: with_interval(rates.rank[1]),
    }
    if all(rates.at_policy for rates in groups.values()):
        cells["Accepted"] = lambda r: with_interval(r.at_policy.accepted if r.at_policy else None)
        cells["False matches"] = lambda r: with_interval(r.at_policy.fmr if r.at_policy else None)
    rows = [[label, *(cell(rates) for cell in cells.values())] for label, rates in groups.items()]
    return [[column, *cells], *rows]


def _described(figures: Figures, fmr: float) -> dict[str, str]:
    rates = {"Equal error rate (EER)": figures.eer}
    for target, rate in figures.fnmr_at_fmr.items():
        rates[f"False non-match at {100 * target:g}% false match"] = rate
    if policy := figures.at_policy:
        rates |= {
            f"Policy: false match, {100 * fmr:g}% promised": policy.fmr,
            "Policy: false match by enrolled users": policy.fmr_of_enrolled,
            "Policy: false non-match": policy.fnmr,
            "Policy: accepted, of all attempts": policy.accepted,
            "Policy: accepted within three tries": policy.accepted_in_three_tries,
            "Policy: strangers named (FPIR)": policy.fpir,
            "Policy: users not named (FNIR)": policy.fnir,
        }
    rates |= {f"Rank {k}": rate for k, rate in figures.rank.items()}
    rates |= {f"FNIR at {100 * fpir:g}% FPIR": rate for fpir, rate in figures.fnir_at_fpir.items()}
    rates["Failure to enrol"] = figures.failure_to_enroll
    rates["Failure to acquire"] = figures.failure_to_acquire
    return {label: with_interval(rate) for label, rate in rates.items()} | {
        "People enrolled / probing": f"{figures.enrolled:,} / {figures.people_probing:,}",
        "Candidates for each probe": f"{figures.candidates:,}",
        "Genuine / impostor trials": f"{figures.genuine_trials:,} / {figures.impostor_trials:,}",
    }

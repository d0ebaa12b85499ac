"""What each part of the default ECG matcher contributes, on later-day probes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchmarks.accuracy.accuracy import Items, measured
from bioauth._dsp import Floats, Vectors, unit
from bioauth.ecg._model import EcgModel
from bioauth.evaluation import equal_error_rate, threshold_for_fmr
from bioauth.evaluation._corpus import usable
from bioauth.evaluation._protocol import Calendar, by_person
from bioauth.matching._enrolment import embedded
from bioauth.matching._modality import ProcessedRecording
from bioauth.matching._scorer import Scorer
from bioauth.matching._template import Summary
from bioauth.models import shipped_arrays
from training.tables import print_table

Visits = list[list[ProcessedRecording]]


def visits(items: Items) -> list[Visits]:
    """For each person who can enrol, the usable recordings of each day."""
    calendar = Calendar(items)
    plans = [calendar.later_day(own, enroll_sessions=1) for own in by_person(items).values()]
    people = [[list(usable(visit)) for visit in plan.enrolment + plan.probes] for plan in plans]
    return [days for days in people if days and days[0]]


def variants() -> Iterator[tuple[str, Mapping[str, Vectors]]]:
    shipped = shipped_arrays("ecg")
    cohort, split = shipped["cohort"].astype(np.float32), -shipped["wavelet_projection"].shape[1]

    def sharing(network: float, wavelets: float, portrait_weight: float = 0) -> dict[str, Vectors]:
        parts = network**0.5 * unit(cohort[:, :split]), wavelets**0.5 * unit(cohort[:, split:])
        return shipped | {
            "shares": np.array([network, wavelets], np.float32),
            "cohort": np.hstack(parts),
            "portrait_weight": np.array(portrait_weight, np.float32),
        }

    yield "MNPD alone", sharing(0, 0, 1)
    yield "Wavelet metric alone", sharing(0, 1)
    yield "Network alone", sharing(1, 0)
    yield "Network and wavelets", sharing(*shipped["shares"])
    yield "All three, no cohort", shipped | {"cohort": 0 * cohort}
    yield "All three (shipped)", shipped


def trials(model: EcgModel, people: Sequence[Visits]) -> tuple[Floats, Floats]:
    def summary(readings: Sequence[ProcessedRecording]) -> Summary:
        return Summary.of(embedded(lambda _: model, readings).entries)

    probes = [(n, r) for n, days in enumerate(people) for day in days[1:] for r in day]
    similarities = Scorer(model).similarities(
        [summary([reading]) for _, reading in probes], [summary(days[0]) for days in people]
    )
    own = np.array([n for n, _ in probes])[:, None] == np.arange(len(people))
    return similarities[own], similarities[~own]


def main() -> None:
    sets = {
        "heartprint": visits(measured("heartprint")),
        "ptb-xl test": visits(measured("ptb-xl", "split=test")),
    }
    rows = []
    for name, weights in variants():
        row = [name]
        for people in sets.values():
            genuine, impostors = trials(EcgModel(weights), people)
            accepted = 1 - threshold_for_fmr(genuine, impostors, 1e-3).fnmr
            row += [f"{equal_error_rate(genuine, impostors):.1%}", f"{accepted:.0%}"]
        rows.append(row)
    figures = [f"{name}: {figure}" for name in sets for figure in ("EER", "accepted at 1e-3")]
    print_table(["Matcher", *figures], rows)


if __name__ == "__main__":
    main()

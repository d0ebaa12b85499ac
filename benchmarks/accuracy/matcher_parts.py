"""What each part of the default ECG matcher contributes, on later-day probes and strangers."""

from contextlib import AbstractContextManager, nullcontext
from unittest.mock import patch

import numpy as np

from bioauth._calibration import rehearse
from bioauth._calibration._trials import without_amplitude
from bioauth.ecg._model import EcgModel
from bioauth.evaluation import equal_error_rate, threshold_for_fmr
from bioauth.matching import Template
from bioauth.models import pretrained_arrays
from bioauth.scoring import Scorer, parameters
from tests.rigs.data_sets import Person, people_of, sets
from training.tables import print_table


def only(network: float, wavelets: float, mnpd: float) -> AbstractContextManager[object]:
    """Keep these shares of the three kinds of feature, and subtract no cohort similarity."""
    return patch.multiple(
        parameters,
        ECG_EMBEDDING_SHARES=(network, wavelets),
        MNPD_WEIGHT=mnpd,
        PRETRAINED_COHORT_SHARE={"ecg": 0},
    )


# Each has the change to the parameters, whether a site model is fitted, and if amplitudes count.
VARIANTS = {
    "MNPD alone": (only(0, 0, 1), False, False),
    "Wavelet features alone": (only(0, 1, 0), False, False),
    "Network alone": (only(1, 0, 0), False, False),
    "All three": (only(*parameters.ECG_EMBEDDING_SHARES, parameters.MNPD_WEIGHT), False, False),
    "and the predicted cohort similarity": (nullcontext(), False, False),
    "and the site model": (nullcontext(), True, False),
    "and the amplitude": (nullcontext(), True, True),
}


def figures(people: list[Person], model: EcgModel, learn: bool, with_amplitude: bool) -> list[str]:
    matcher, users = Scorer(lambda _: model), {}
    for person in people:
        if entries := [take.probe.entries[0] for take in person.enrolment if take.probe]:
            users[person.name] = matcher.refresh(
                Template(tuple(e._replace(recording=n) for n, e in enumerate(entries))).tagged()
            )
    probes = [
        (
            person.name,
            matcher.refresh(take.probe if with_amplitude else without_amplitude(take.probe)),
        )
        for person in people
        for visit in person.visits
        for take in visit
        if take.probe
    ]
    if learn:
        scores = rehearse(matcher, users, probes)[0]
    else:
        scores = matcher.z_scores([*users.values()], [probe for _, probe in probes])
    mated = np.array([[name] for name, _ in probes]) == np.array([*users])
    accepted = 1 - threshold_for_fmr(scores[mated], scores[~mated], 1e-3).fnmr
    return [f"{equal_error_rate(scores[mated], scores[~mated]):.1%}", f"{accepted:.0%}"]


def main() -> None:
    people = {name: people_of(sets(tuning=False)[name]) for name in ("heartprint", "ptb-xl I")}
    rows = []
    for name, (change, *uses) in VARIANTS.items():
        with change:
            model = EcgModel(pretrained_arrays("ecg"))
            rows.append([name, *(c for own in people.values() for c in figures(own, model, *uses))])
    header = [f"{name}: {figure}" for name in people for figure in ("EER", "accepted at 1e-3")]
    print_table(["Matcher", *header], rows)


if __name__ == "__main__":
    main()

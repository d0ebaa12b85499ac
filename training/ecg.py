"""Rebuilds bioauth/models/ecg.npz: `python -m training.ecg`.

Every weight and the cohort come from PTB-XL's training patients. Only the score scale is fitted to
fingers: the odd-numbered people of Heartprint.
"""

import argparse
import hashlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression

from bioauth import PoorSignalError
from bioauth._dsp import Floats, Vectors
from bioauth._service import _frontends
from bioauth.ecg import _features
from bioauth.ecg._model import EcgModel
from bioauth.io._manifest import read_manifest
from bioauth.matching._backend import discriminants
from bioauth.matching._enrolment import embedded
from bioauth.matching._modality import LeadFeatures, ProcessedRecording
from bioauth.matching._scale import KNOTS, Scale
from bioauth.matching._scorer import Scorer
from training import ecg_data, ecg_network
from training.data import data_dir
from training.ecg_data import LEADS, WINDOW, Corpus
from training.ecg_pairs import Pairs, centred, smoothed

Weights = dict[str, Any]

_SHARES = (0.9, 0.1)  # of the network and of the wavelet metric in the embedding
_PORTRAIT_WEIGHT, _BEND = 4.0, 0.83
_WAVELET_WIDTH = 32
_COHORT_YOUNG, _COHORT_ANYONE, _COHORT_EACH_OTHER = 1150, 200, 150
_SAFETY = 0.08  # deviates


def fit_polarity(corpus: Corpus) -> Vectors:
    """Log odds that a beat is upright. V1 is left out: it is as often one way as the other."""
    others = corpus.leads[corpus.has_all_leads][:, [1, 3, 4, 5, 7]].reshape(-1, len(WINDOW))
    beats = _features.levelled(centred(np.concatenate((corpus.leads[:, 0], others))))
    features = _features.polarity_features(beats)
    fit = LogisticRegression(C=0.003, fit_intercept=False, max_iter=500)
    fit.fit(np.concatenate((features, -features)), np.repeat([1, 0], len(features)))
    return np.asarray(fit.coef_[0], np.float32)


def fit_wavelet_metric(pairs: Pairs) -> Weights:
    beats = np.concatenate([pairs.batch(256)[0] for _ in range(100)])
    people = np.arange(len(beats)) // 2
    fitted = discriminants(_features.wavelet_features(beats), people, _WAVELET_WIDTH, 0.02)
    return dict(zip(("wavelet_mean", "wavelet_projection"), fitted, strict=True))


def cohort_traces(corpus: Corpus, rng: np.random.Generator) -> list[LeadFeatures]:
    """Strangers on every lead: mostly young and healthy, since such hearts look most alike."""

    def some(count: int, odds: Floats, lead: int) -> Vectors:
        return corpus.leads[rng.choice(len(odds), count, replace=False, p=odds / odds.sum()), lead]

    young = some(_COHORT_YOUNG, 1.0 * (corpus.normal & (corpus.ages < 45)), 0)
    young[::3] = [smoothed(beat, rng) for beat in young[::3]]
    healthy_first = np.where(corpus.normal, 8.0, 1.0) * corpus.has_all_leads
    beats = [young, some(_COHORT_ANYONE, np.ones(len(corpus.ages)), 0)]
    beats += [some(_COHORT_EACH_OTHER, healthy_first, lead) for lead in range(1, len(LEADS))]
    shapes = centred(np.concatenate(beats), WINDOW.astype(np.float32))
    return [LeadFeatures("", shape, _features.USUAL_PERIOD, 1.0) for shape in shapes]


def finger_sessions() -> dict[tuple[str, str], list[ProcessedRecording]]:
    sessions: dict[tuple[str, str], list[ProcessedRecording]] = {}
    for entry in read_manifest(data_dir("heartprint") / "manifest.csv"):
        if int(entry.person) % 2:
            with suppress(PoorSignalError):
                reading = _frontends.measure(entry.read())
                sessions.setdefault((entry.person, entry.session), []).append(reading)
    return sessions


def fit_scale(
    model: EcgModel, sessions: dict[tuple[str, str], list[ProcessedRecording]]
) -> Weights:
    """Every session is a template, and every recording a probe."""

    def summary(readings: Sequence[ProcessedRecording]) -> Any:
        return next(iter(embedded(lambda _: model, readings).channels.values()))

    probes = [(key, reading) for key, readings in sessions.items() for reading in readings]
    similarities = Scorer(model).similarities(
        [summary([reading]) for _, reading in probes], [summary(r) for r in sessions.values()]
    )
    same = np.array([key for key, _ in probes])[:, None] == np.array(list(sessions))
    scale = Scale.fit(similarities[~same[..., 0]]).stricter(_SAFETY)
    later_day = scale.z_scores(similarities[same[..., 0] & ~same[..., 1]])
    return {"scale": scale.similarities, "separation": np.median(later_day)}


def complete(weights: Weights, corpus: Corpus, seed: int) -> Weights:
    """Everything that follows from a trained network and the polarity rule."""
    weights = weights | fit_wavelet_metric(Pairs(corpus, weights["polarity"], seed))
    weights |= {"shares": np.array(_SHARES), "portrait_weight": _PORTRAIT_WEIGHT, "bend": _BEND}
    weights |= {"id": "", "cohort": np.empty(0), "scale": KNOTS, "separation": 0}
    cohort = EcgModel(weights).embed(cohort_traces(corpus, np.random.default_rng(seed)))
    weights["cohort"] = cohort.astype(np.float16)
    weights["id"] = "ecg-" + hashlib.sha256(cohort.tobytes()).hexdigest()[:12]
    return weights | fit_scale(EcgModel(weights), finger_sessions())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("bioauth/models/ecg.npz"))
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--hold-out", action="store_true", help="leave the validation patients out")
    options = parser.parse_args()
    corpus = ecg_data.load()
    if options.hold_out:
        corpus = corpus.only(~ecg_data.is_validation(corpus.patients))
    polarity = fit_polarity(corpus)
    network = ecg_network.train(Pairs(corpus, polarity, options.seed), options.steps, options.seed)
    weights = complete(ecg_network.export(network) | {"polarity": polarity}, corpus, options.seed)
    np.savez_compressed(options.out, **weights)


if __name__ == "__main__":
    main()

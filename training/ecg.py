"""Rebuilds bioauth/models/ecg.npz: `python -m training.ecg`.

Every weight comes from PTB-XL's training patients, less the sixth kept for validation. Only the
score scales are fitted to fingers: the odd-numbered people of Heartprint.
"""

import argparse
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression

from bioauth import PoorSignalError
from bioauth._dsp import Vectors
from bioauth._service import frontends
from bioauth.ecg import _features
from bioauth.ecg._embedder import Embedder
from bioauth.ecg._model import EcgModel
from bioauth.io import Entry, read_manifest
from bioauth.matching import ProcessedRecording, Template
from bioauth.scoring import KNOTS, Centroid, LeadModel, Scale, Scorer, compare_lead
from bioauth.scoring.parameters import PRETRAINED_WARP
from training import ecg_cohort_estimates, ecg_data, ecg_network
from training.data import data_dir
from training.discriminants import discriminants
from training.ecg_data import WINDOW, Corpus
from training.ecg_pairs import Pairs, centred
from training.ecg_sensors import Sensor
from training.provenance import save_model
from training.site_scale import site_impostors

Weights = dict[str, Any]
Visits = dict[tuple[str, str], list[ProcessedRecording]]  # by person and session

STEPS = 10_000
_WAVELET_WIDTH = 32


def fit_polarity(corpus: Corpus, seed: int) -> Vectors:
    """Fit the log odds that a beat is upright. V1 is left out, as it points either way."""
    rng = np.random.default_rng(seed)
    others = corpus.leads[corpus.has_all_leads][:, [1, 3, 4, 5, 7]].reshape(-1, len(WINDOW))
    groups = np.array_split(rng.permutation(np.concatenate((corpus.leads[:, 0], others))), 600)
    beats = np.concatenate([Sensor.draw(rng).record(group) for group in groups])
    features = _features.polarity_features(_features.levelled(centred(beats)))
    fit = LogisticRegression(C=0.003, fit_intercept=False, max_iter=500)
    fit.fit(np.concatenate((features, -features)), np.repeat([1, 0], len(features)))
    return np.asarray(fit.coef_[0], np.float32)


def fit_wavelet_metric(pairs: Pairs, batches: int) -> Weights:
    """Find the linear discriminants of the wavelet features."""
    beats = np.concatenate([pairs.batch(256)[0] for _ in range(batches)])
    people = np.arange(len(beats)) // 2
    fitted = discriminants(_features.wavelet_features(beats), people, _WAVELET_WIDTH, 0.02)
    return dict(zip(("wavelet_mean", "wavelet_projection"), fitted, strict=True))


def tuning_entries() -> list[Entry]:
    """Return the recordings of Heartprint's odd-numbered people."""
    entries = read_manifest(data_dir("heartprint") / "manifest.csv")
    return [entry for entry in entries if int(entry.person) % 2]


def finger_visits(entries: Sequence[Entry]) -> Visits:
    visits: Visits = {}
    for entry in entries:
        with suppress(PoorSignalError):
            processed = frontends.measure(entry.read())
            visits.setdefault((entry.person, entry.session), []).append(processed)
    return visits


def fit_scales(model: EcgModel, visits: Visits, seed: int) -> Weights:
    """Fit the score scales, with every visit as a reference and every recording as a probe."""
    scorer = Scorer(lambda _: model)
    references = {key: scorer.probe(recordings) for key, recordings in visits.items()}
    probes = [(key, entry) for key, visit in references.items() for entry in visit.entries]
    similarities = compare_lead(
        [Centroid.of([entry]) for _, entry in probes],
        [Centroid.of(visit.entries) for visit in references.values()],
        model,
        LeadModel(),
    )["similarity"]
    same = np.array([key for key, _ in probes])[:, None] == np.array(list(visits))
    same_person, same_visit = same[..., 0], same[..., 1]
    scale = Scale.fit(similarities[~same_person])
    people: dict[str, list[Template]] = {}
    for (person, _), reference in references.items():
        people.setdefault(person, []).append(reference)
    at_sites = site_impostors(model, [*people.values()], 20, np.random.default_rng(seed))
    return {
        "scale": scale.similarities,
        "site_scale": Scale.fit(at_sites).similarities,
        "separation": np.median(scale.z_scores(similarities[same_person & ~same_visit])),
    }


def train(corpus: Corpus, visits: Visits, steps: int, seed: int) -> Weights:
    """Train every part of the model. All the stages shrink in proportion to `steps`."""
    polarity, effort = fit_polarity(corpus, seed), min(steps / STEPS, 1)
    pairs = partial(Pairs, corpus, polarity, seed)
    weights = ecg_network.export(ecg_network.train(pairs(), steps, seed)) | {"polarity": polarity}
    weights |= fit_wavelet_metric(pairs(), max(2, round(100 * effort)))
    embed = Embedder(weights).either_way
    weights |= ecg_cohort_estimates.train(embed, pairs(), PRETRAINED_WARP["ecg"], seed, effort)
    unscaled = EcgModel(weights | {"scale": KNOTS, "site_scale": KNOTS, "separation": 0})
    return weights | fit_scales(unscaled, visits, seed)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("bioauth/models/ecg.npz"))
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--every", type=int, default=1, help="use every n-th patient, for a quick run"
    )
    options = parser.parse_args(arguments)
    torch.set_num_threads(1)  # so that the result does not depend on the number of cores
    patients, fingers = ecg_data.training_entries(options.every), tuning_entries()
    weights = train(ecg_data.load(patients), finger_visits(fingers), options.steps, options.seed)
    save_model(options.out, weights, options.seed, [entry.path for entry in patients + fingers])


if __name__ == "__main__":
    main()

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bioauth import Recording, phasespace
from bioauth._service import frontends
from bioauth.ecg import _features
from bioauth.ecg._beats import BEFORE
from bioauth.ecg._model import pretrained_model
from bioauth.models import pretrained_arrays
from bioauth.scoring import Centroid, LeadModel, compare_lead, model_id, parameters
from bioauth.simulate import Person


def trace(seed, **how):
    return frontends.measure(Person(seed).ecg(**how)).leads[0]


def test_embeddings_are_unit_rows_whatever_the_batch():
    traces = [trace(seed, leads=[lead]) for seed in range(3) for lead in ("I", "V1")]
    together = pretrained_model().embed(traces)
    np.testing.assert_allclose(np.linalg.norm(together.vectors, axis=1), 1, atol=1e-5)
    for row, lead in enumerate(traces):
        for alone, among_others in zip(pretrained_model().embed([lead]), together, strict=True):
            np.testing.assert_allclose(alone[0], among_others[row], atol=1e-4)


def test_a_narrow_filter_is_expected_to_make_people_alike():
    band = signal.butter(2, (7, 24), "bandpass", fs=250, output="sos")
    plain = [Person(seed).ecg(fs=250) for seed in range(6)]
    narrow = [Recording(signal.sosfilt(band, each.samples.ravel()), 250) for each in plain]
    before, after = (
        pretrained_model().embed([frontends.measure(each).leads[0] for each in recordings])
        for recordings in (plain, narrow)
    )
    assert (1 - after.cohort_similarity < (1 - before.cohort_similarity) / 2).all()
    assert (after.bandwidth_loss > before.bandwidth_loss + 0.5).all()


def test_a_probe_gains_little_by_seeming_to_come_from_a_plainer_sensor():
    vector = pretrained_model().embed([lead := trace(1)]).vectors[0]
    probes = [Centroid(lead, vector, each, 2, lead.log_amplitude, 1) for each in (0.9, 0.8, 0.0)]
    stages = compare_lead(probes, probes[:1], pretrained_model(), LeadModel())
    same, plainer, plainest = stages["similarity"][:, 0]
    assert same + 1 < plainer == pytest.approx(plainest, abs=0.01)


def test_everyone_with_everyone_is_the_same_as_one_at_a_time():
    leads, term = [trace(seed) for seed in range(5)], pretrained_model().distance_term
    singly = np.vstack([term([lead], leads) for lead in leads])
    np.testing.assert_allclose(term(leads, leads), singly, atol=1e-5)


def test_the_fast_portrait_is_the_public_one():
    shape = trace(1).shape
    fast = _features.portraits(shape[None])[0]
    np.testing.assert_allclose(
        fast, phasespace.portrait(shape[BEFORE - 15 : BEFORE + 16]), atol=1e-5
    )


def test_another_heart_rate_is_nearer_than_another_person():
    slow, fast = ([trace(seed, heart_rate=rate) for seed in range(10)] for rate in (60, 100))
    cosines = pretrained_model().embed(slow).vectors @ pretrained_model().embed(fast).vectors.T
    assert (cosines.argmax(axis=1) == np.arange(10)).mean() >= 0.9


def test_the_amplitude_follows_the_gain_fully_and_the_qrs_alone_only_in_part():
    lead, shrink = trace(1), np.log(0.6)
    in_qrs = np.abs(np.arange(len(lead.shape)) - BEFORE) < 15
    quieter = replace(lead, log_amplitude=lead.log_amplitude + shrink)
    turned = replace(quieter, shape=np.where(in_qrs, lead.shape, lead.shape / 0.6))
    usual, *changed = pretrained_model().embed([lead, quieter, turned]).amplitude
    assert changed[0] - usual == pytest.approx(shrink, abs=1e-4)
    assert 0.7 * shrink < changed[1] - usual < 0.3 * shrink


def test_the_id_changes_with_any_weight_or_parameter(monkeypatch):
    weights = pretrained_arrays("ecg")
    ids = {model_id("ecg", weights | {n: a + 1}) for n, a in weights.items() if n != "provenance"}
    assert len(ids - {pretrained_model().id}) == len(weights) - 1
    monkeypatch.setattr(parameters, "MNPD_WEIGHT", 1.0)
    assert model_id("ecg", weights) != pretrained_model().id

"""The pretrained model that compares mean beats. bioauth/models/ecg.md describes it."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bioauth._dsp import Vectors
from bioauth.ecg import _device_filter, _features
from bioauth.ecg._beats import AFTER, BEFORE
from bioauth.ecg._cohort_estimates import Estimator, estimator_input
from bioauth.ecg._embedder import Embedder
from bioauth.matching import LeadFeatures
from bioauth.models import pretrained_arrays
from bioauth.scoring import Embeddings, Scale, model_id
from bioauth.scoring import parameters as p


class EcgModel:
    """Implements `bioauth.scoring.Model` for ECG."""

    modality = "ecg"
    feature_count = BEFORE + AFTER
    filtered = staticmethod(_device_filter.filtered)
    spectra = staticmethod(_device_filter.spectra)

    def __init__(self, weights: Mapping[str, Vectors]) -> None:
        self.id = model_id(self.modality, weights)
        self.scale = Scale(weights["scale"].astype(np.float64)).stricter(p.ECG_PRETRAINED_MARGIN)
        self.site_scale = Scale(weights["site_scale"].astype(np.float64))
        self.separation = float(weights["separation"]) - p.ECG_PRETRAINED_MARGIN
        self._embedder = Embedder(weights)
        self._cohort_similarity = Estimator(weights, "cohort_similarity")
        self._bandwidth_loss = Estimator(weights, "bandwidth_loss")

    def embed(self, leads: Sequence[LeadFeatures]) -> Embeddings:
        beats = _features.standard(*_features.stacked(leads))
        vectors = self._embedder.either_way(beats)
        inputs = estimator_input(beats, vectors)
        # The estimator predicts a warped cosine, so the warp is undone here.
        similarity = np.expm1(-self._cohort_similarity(inputs)) / -p.PRETRAINED_WARP["ecg"]
        amplitude = [lead.log_amplitude for lead in leads] + _features.amplitude_offsets(beats)
        loss = self._bandwidth_loss(inputs)
        return Embeddings(vectors, similarity.astype("f4"), loss, amplitude.astype("f4"))

    def distance_term(
        self, probes: Sequence[LeadFeatures], references: Sequence[LeadFeatures]
    ) -> Vectors:
        """Return the weighted MNPD between the QRS's phase-space portraits, as a negative term."""
        shapes = np.array([lead.shape for lead in (*probes, *references)], np.float32)
        return -p.MNPD_WEIGHT * _features.portrait_distances(shapes, len(probes))


@cache
def pretrained_model() -> EcgModel:
    """Return the pretrained model, which is loaded once."""
    return EcgModel(pretrained_arrays("ecg"))

"""What scoring needs from a pretrained model, and how templates are embedded with one."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Vectors
from bioauth.matching import LeadFeatures, Template, TemplateEntry, as_stored
from bioauth.scoring import parameters
from bioauth.scoring._scale import Scale

Response = NDArray[np.complex64]  # of a linear filter: see `parameters.RESPONSE_LENGTH`


class Embeddings(NamedTuple):
    """What a model computes from features, with a row for each lead."""

    vectors: Vectors  # unit vectors
    cohort_similarity: Vectors  # a cautious estimate of the cosine that the nearest strangers reach
    bandwidth_loss: Vectors  # how alike the device makes everyone look, as -log(cosine distance)
    amplitude: Vectors  # of the whole beat, as a natural log; NaN if unknown


class Model(Protocol):
    """The pretrained model of one modality."""

    id: str  # see `model_id`
    modality: str
    feature_count: int  # the length of `LeadFeatures.shape`
    scale: Scale  # from a pretrained similarity to a z-score
    site_scale: Scale  # from a site similarity to a z-score, before the site's own calibration
    separation: float  # the z-score that a person's probe typically reaches on a later day

    def embed(self, leads: Sequence[LeadFeatures]) -> Embeddings:
        """Compute what a template keeps, so that it is computed only once."""

    def distance_term(
        self, probes: Sequence[LeadFeatures], references: Sequence[LeadFeatures]
    ) -> Vectors:
        """Return what to add to the similarity of each probe (a row) and reference (a column)."""

    def filtered(self, leads: Sequence[LeadFeatures], response: Response) -> list[LeadFeatures]:
        """Return the features as they would be if the recordings had passed through a filter."""


Models = Callable[[str], Model]  # finds the model of a modality


def model_id(modality: str, weights: Mapping[str, Any]) -> str:
    """Hash everything that affects a score: all the weights, and all the parameters."""
    constants = sorted(item for item in vars(parameters).items() if item[0].isupper())
    digest = hashlib.sha256(repr(constants).encode())
    for name in sorted(weights.keys() - {"provenance"}):
        digest.update(name.encode() + np.asarray(weights[name]).tobytes())
    return f"{modality}-{digest.hexdigest()[:12]}"


def embed_entries(model: Model, entries: Sequence[TemplateEntry]) -> list[TemplateEntry]:
    """Return the entries with their features embedded by `model`."""
    vectors, *numbers = model.embed([entry.features for entry in entries])
    rows = zip(entries, as_stored(vectors), *(each.tolist() for each in numbers), strict=True)
    return [entry.embedded(model.id, *embedding) for entry, *embedding in rows]


def embed_template(models: Models, template: Template) -> Template:
    """Return the template embedded by the current models, or itself if it already is."""
    stale = {modality for modality, used in template.model_ids if models(modality).id != used}
    if not stale:
        return template
    entries = list(template.entries)
    for modality in stale:
        # A row's rounding depends on its place in the batch, so the leads are put in a fixed order.
        rows = sorted((e.features.lead, n) for n, e in enumerate(entries) if e.modality == modality)
        embedded = embed_entries(models(modality), [entries[n] for _, n in rows])
        for (_, n), entry in zip(rows, embedded, strict=True):
            entries[n] = entry
    return Template(tuple(entries))

"""How a score is computed, from top to bottom. docs/reference/scoring.md follows an example.

- A *probe* is the template of one attempt, and a *reference* is an enrolled person's template.
- A *visit* is the recordings that a person gave on one occasion. A `Centroid` is the mean of some
  recordings: their embedding, and what the model estimated from them.
- A *z-score* is the standard normal value that impostors exceed as rarely as they exceed this
  match. The *score* is the same thing as -log10 of the false-match rate (FMR).
- The *site model* is what a store has learned from its own users. Its *cohort* is a sample of them.
- A *channel* is a modality and a lead, such as ("ecg", "II").
- A *band* is the frequency range in which two devices are compared. It is named after the narrower
  device. The device that the store began with is called `ORIGINAL`, and so is its band.

`score` and `compare_lead` compare many probes with many references at once. So each value below is
a table with a row for each probe and a column for each reference, or broadcasts to one. The names
in capitals are explained in parameters.py.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bioauth._dsp import Floats, Positions, Vectors, unit
from bioauth.matching import Channel, Template
from bioauth.scoring import parameters as p
from bioauth.scoring._candidates import Candidate, candidates_of, probe_in_band
from bioauth.scoring._centroid import Centroid
from bioauth.scoring._devices import ORIGINAL
from bioauth.scoring._model import Model, Models
from bioauth.scoring._scale import score_of
from bioauth.scoring._site import Cohort, LeadModel, SiteModel

Stages = dict[str, Floats | Vectors]


class LeadScores(NamedTuple):
    """How one lead was scored."""

    probed: Channel  # the probe's name for the lead
    channel: Channel  # the reference's name for the lead
    candidates: list[Candidate]  # of all references, one after another
    stages: dict[str, tuple[list[int], Stages]]  # for each band: its candidates, and their stages
    z_scores: Floats  # a column for each candidate
    starts: Positions  # the first candidate of each reference
    best: Floats  # a column for each reference


class Scores(NamedTuple):
    """The result of `score`, with the value of each stage."""

    leads: list[LeadScores]
    fused: Floats
    z_scores: Floats
    scores: Floats
    uses_site: bool


def score(
    probes: Sequence[Template],
    references: Sequence[Template],
    pairs: Sequence[tuple[Channel, Channel]],
    models: Models,
    site: SiteModel,
) -> Scores:
    """Score probes against references.

    Args:
        probes: templates that all have the same leads and come from the same device.
        references: templates that all have the same leads.
        pairs: each lead of the probes, with the lead of the references that it is compared with.
        models: finds the pretrained model of a modality.
        site: what the store has learned about its people and devices. It may be empty.
    """
    leads, uses_site = [], False
    for probed, enrolled in pairs:
        modality, _ = probed
        model, device = models(modality), probes[0].channels[probed][0].device

        # 1. Each visit of a reference is a candidate, and so is the mean of its visits. A visit on
        #    another device is filtered into a band that it shares with the probe's device.
        each = [candidates_of(reference, enrolled, device, model, site) for reference in references]
        candidates = [candidate for own in each for candidate in own]

        # 2. Compare the probes with the candidates, band by band.
        z_scores, stages = np.empty((len(probes), len(candidates))), {}
        for band in dict.fromkeys(candidate.band for candidate in candidates):
            columns = [n for n, candidate in enumerate(candidates) if candidate.band == band]
            lead_model = site.lead_model(band, enrolled, references[0].channels)
            found = compare_lead(
                [probe_in_band(probe, probed, band, model, site) for probe in probes],
                [candidates[n].centroid for n in columns],
                model,
                lead_model,
            )
            z_scores[:, columns], stages[band] = found["z"], (columns, found)
            uses_site |= lead_model.is_calibrated

        # 3. Keep the best candidate of each reference, less a penalty for the extra chances.
        #    Heart sounds are more alike after exercise. So such a visit loses a further penalty,
        #    which grows with the slower of the two heart rates. A visit at rest has a rate of 0.
        best, starts = z_scores, np.arange(len(references))
        if len(candidates) > len(references):
            if modality in p.EXERCISE_PENALTY:
                rates = np.minimum.outer(
                    [probe.channels[probed][0].heart_rate for probe in probes],
                    [candidate.exercise_rate for candidate in candidates],
                )
                z_scores -= np.interp(rates, *p.EXERCISE_PENALTY[modality])
            z_scores -= [candidate.penalty for candidate in candidates]
            starts = np.cumsum([0, *map(len, each[:-1])])
            best = np.maximum.reduceat(z_scores, starts, axis=1)  # over each reference's columns
        leads.append(LeadScores(probed, enrolled, candidates, stages, z_scores, starts, best))

    # 4. Fuse the leads by Stouffer's method, and calibrate the result for this set of leads.
    fused = final = leads[0].best
    if len(leads) > 1:
        weights = np.array([_fusion_weights(probe, pairs, models) for probe in probes])
        fused = np.einsum("pl,lpr->pr", weights, np.array([lead.best for lead in leads]))
        # The curve belongs to the band that the probe's device shares with the original one.
        (modality, _), device = probes[0].layout[0]
        band = site.band_of(device, ORIGINAL, modality)
        curve = site.fusion_curve(band, [lead.channel for lead in leads], references[0].channels)
        final = curve.z_scores(fused) if curve else fused

    # 5. Express the z-score as -log10 of the FMR.
    return Scores(leads, fused, final, score_of(final), uses_site)


def compare_lead(
    probes: Sequence[Centroid], references: Sequence[Centroid], model: Model, local: LeadModel
) -> Stages:
    """Compare one lead within one band. Return each stage by name; the last one is "z".

    `model` is the pretrained model, and `local` is the site model's part for this lead and band.
    """
    stages: Stages = {}
    both, split = (*probes, *references), len(probes)
    vectors: Vectors = np.array([each.vector for each in both])

    # a. Take the cosine of the embeddings. For ECG they join the network and the wavelet features.
    cosine = stages["cosine"] = vectors[:split] @ vectors[split:].T

    # b. Take a distance that the embedding does not capture, as a negative term. For ECG it is the
    #    mutual nearest-point distance (MNPD) between the phase-space portraits of the two QRSs.
    distance_term = stages["distance_term"] = model.distance_term(
        [each.features for each in probes], [each.features for each in references]
    )

    # c. A common-looking heart is close to many people, so subtract how close the model expects
    #    strangers to come. The probe's value is clamped near the reference's, so that a crafted
    #    probe cannot lower its own threshold.
    expected = np.array([each.cohort_similarity for each in both])
    of_reference = stages["reference_cohort_similarity"] = expected[split:]
    of_probe = stages["probe_cohort_similarity"] = np.maximum(
        expected[:split, None], 1 - p.MAX_PROBE_DISTANCE_RATIO * (1 - of_reference)
    )
    warp, share = p.PRETRAINED_WARP[model.modality], p.PRETRAINED_COHORT_SHARE[model.modality]
    similarity = _normalise(cosine, of_probe, of_reference, warp, share) + distance_term
    stages["similarity"] = similarity

    # d. Look up how rarely impostors reached this similarity when the model was trained.
    z = pretrained_z = stages["pretrained_z"] = model.scale.z_scores(similarity)

    cohort = local.cohort
    if cohort is not None:
        # e. Take the cosine again, centred on the site's people, and with less weight on the
        #    directions in which one person's recordings vary (WCCN).
        whitened = unit((vectors - cohort.centre) @ cohort.whitening)
        cosine = stages["site_cosine"] = whitened[:split] @ whitened[split:].T

        # f. Subtract the soft maximum (log-mean-exp) of each side's cosines with the site's
        #    people. `others` holds the weights of that mean, which leave out the claimed user.
        closeness = np.exp((whitened @ cohort.members * p.COHORT_CONCENTRATION).astype(np.float64))
        others = cohort.weights_without([each.tag for each in references])
        of_probe = _soft_maximum(closeness[:split] @ others.T)
        of_reference = _soft_maximum(np.vecdot(closeness[split:], others))
        stages["site_probe_cohort_similarity"] = of_probe
        stages["site_reference_cohort_similarity"] = of_reference
        similarity = _normalise(cosine, of_probe, of_reference, p.SITE_WARP, p.SITE_COHORT_SHARE)

        # g. Add the evidence of the amplitude, where both sides have one in the site's unit.
        evidence = _amplitude_evidence(probes, references, cohort)
        no_amplitude = np.isnan(evidence)
        evidence[no_amplitude] = 0
        stages["amplitude_evidence"] = evidence
        similarity = stages["site_similarity"] = similarity + distance_term + evidence
        site_z = stages["site_z"] = model.site_scale.z_scores(similarity)

        # h. Blend the two z-scores. The more people the site has, the more the site's counts.
        weight = len(cohort) / (len(cohort) + p.EQUAL_WEIGHT_COHORT)
        blended = stages["blended_z"] = weight * site_z + (1 - weight) * pretrained_z

        # i. Calibrate by how the site's own people score as each other's impostors.
        z = local.curve.z_scores(blended) if local.curve else blended
        if np.count_nonzero(no_amplitude):
            plain = (
                local.curve_without_amplitude.z_scores(blended)
                if local.curve_without_amplitude
                else blended
            )
            z = np.where(no_amplitude, plain, z)
        stages["calibrated_z"] = z

    # j. A site model may be out of date, because the operator stopped its learning or fitted it to
    #    other people. If it has proved too lax for the present users, their own curve caps it.
    if local.limit is not None:
        z = stages["limited_z"] = np.minimum(z, local.limit.z_scores(z))

    # k. A reference from a narrower device is far from all the site's people, so step f subtracts
    #    little, and anyone on that device would match it. It gets at most the pretrained z-score.
    if cohort is not None:
        excess = [each.bandwidth_loss - cohort.usual_bandwidth_loss for each in references]
        if max(excess) > p.DEVICE_MISMATCH_RANGE[0]:
            mismatch = np.interp(excess, p.DEVICE_MISMATCH_RANGE, (0, 1))
            stages["device_mismatch"] = mismatch
            z = z - mismatch * np.maximum(z - pretrained_z, 0)

    stages["z"] = z
    return stages


def _normalise(
    cosine: Vectors, of_probe: Floats, of_reference: Floats, warp: float, share: float
) -> Floats:
    """Subtract a share of the two cohort similarities from the cosine, after warping all three.

    Unlike AS-norm, this does not divide by the cohort's spread, which overrates rare pairs.
    """
    if not warp:
        return p.SIMILARITY_GAIN * (cosine - share / 2 * (of_probe + of_reference))
    # This is the same formula on `warped` values, with their three logarithms taken as one.
    cohort = ((1 - warp * of_probe) * (1 - warp * of_reference)) ** (share / 2)
    return np.log(cohort / (1 - warp * cosine.astype(np.float64))) * (p.SIMILARITY_GAIN / warp)


def warped(cosines: Floats | Vectors | float, warp: float) -> Floats:
    """Spread out the cosines near 1, where impostors thin out fast. A `warp` of 0 does nothing."""
    exact = np.asarray(cosines, np.float64)
    return np.log1p(-warp * exact) / -warp if warp else exact


def _soft_maximum(mean_closeness: Floats) -> Floats:
    return np.asarray(np.log(mean_closeness + 1e-9) / p.COHORT_CONCENTRATION)


def _amplitude_evidence(
    probes: Sequence[Centroid], references: Sequence[Centroid], cohort: Cohort
) -> Floats:
    """Return the weighted log likelihood ratio that two beats' amplitudes are one person's.

    Amplitudes are logarithms. The result is NaN where one is unknown, or so far from the site's
    usual one that it seems to be in another unit or gain.
    """
    usual, spread = cohort.amplitude_statistics
    offsets = [each.amplitude - usual for each in (*probes, *references)]
    known = np.array([offset if abs(offset) < p.OTHER_GAIN else math.nan for offset in offsets])
    of_probe, of_reference = known[: len(probes), None], known[len(probes) :]
    difference, total = of_probe - of_reference, of_probe + of_reference
    variance, degrees = spread**2 + p.AMPLITUDE_SD_DAYS**2, p.AMPLITUDE_DEGREES
    # One person's difference between days follows a Student t. This is its log density.
    alike = -(degrees + 1) / 2 * np.log1p(difference**2 / (degrees * p.AMPLITUDE_SD_DAYS**2))
    # Two strangers are less likely to agree on an unusual mean amplitude than on a common one.
    rarity = np.minimum((total / 2) ** 2 / (2 * variance), p.AMPLITUDE_MAX_RARITY)
    ratio = alike + rarity + math.log(math.sqrt(variance) / p.AMPLITUDE_SD_DAYS)
    return np.asarray(p.AMPLITUDE_WEIGHT * np.maximum(ratio, p.AMPLITUDE_MIN_RATIO))


def _fusion_weights(
    probe: Template, pairs: Sequence[tuple[Channel, Channel]], models: Models
) -> Floats:
    """Weigh each lead by its quality and its model's accuracy, so that the sum has unit variance.

    A model's accuracy is its `separation`, the z-score that a person typically reaches. Leads that
    look alike are taken to be correlated, so sending a lead twice gains nothing.
    """
    leads = [(channel[0], Centroid.of(probe.channels[channel])) for channel, _ in pairs]
    weights = np.array(
        [lead.features.quality * models(kind).separation ** 2 for kind, lead in leads]
    )
    correlations = np.full((len(leads), len(leads)), p.MODALITY_CORRELATION)
    for row, (kind, lead) in enumerate(leads):
        for column, (other_kind, other) in enumerate(leads):
            if kind == other_kind:
                cosine = 1.0 if lead is other else float(lead.vector @ other.vector)
                alike = min(1.0, max(0.0, cosine))
                correlations[row, column] = p.LEAD_CORRELATION + (1 - p.LEAD_CORRELATION) * alike
    return np.asarray(weights / np.sqrt(weights @ correlations @ weights))

"""Learn the metric and the score scale for heart sounds: `python -m training.pcg_identity`.

Nobody in CirCor's training half came back. A person's other chest sites, and altered copies of each
recording, stand in for another day; made-up stethoscopes stand in for other clinics.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from bioauth._dsp import Floats, Vectors, unit
from bioauth.matching import LeadFeatures, Template, TemplateEntry
from bioauth.pcg._model import SoundModel, features
from bioauth.pcg._shape import unflatten
from bioauth.scoring import KNOTS, Centroid, LeadModel, Scale, compare_lead
from training.pcg_data import MODELS, Take, fold_of, load_takes, shape_of
from training.pcg_noise import Rng
from training.pcg_variants import Setting, another_occasion
from training.provenance import save_model
from training.site_scale import site_impostors

Mask = NDArray[np.bool_]

FOLDS, WIDTH = 4, 64
OCCASIONS, ELSEWHERE, CLINICS = 4, 2, 14
# Kinds of row. From CLINIC up, each number is one made-up clinic, used only for the scale.
WHOLE, FIRST_HALF, SECOND_HALF, OCCASION, OTHER_SETTING, CLINIC = range(6)
# What the metric ignores, beside the spread among variants of one recording.
OTHER_SITES, OTHER_SETTINGS, SHRINKAGE = 0.9, 0.1, 0.5


@dataclass(frozen=True)
class Corpus:
    """A row for each variant of each recording."""

    shapes: Vectors
    kind: NDArray[np.int64]
    take: NDArray[np.int64]
    person: NDArray[np.str_]
    site: NDArray[np.str_]

    @property
    def fold(self) -> NDArray[np.int64]:
        return np.array([fold_of(person, FOLDS) for person in self.person])

    @property
    def cohort(self) -> Mask:
        return np.isin(self.kind, (WHOLE, OTHER_SETTING))


def variants(take: Take, clinics: list[Setting], rng: Rng) -> Iterator[tuple[int, Floats, float]]:
    samples, fs = take.recording.samples, take.recording.fs
    yield WHOLE, samples, fs
    yield FIRST_HALF, samples[: len(samples) // 2], fs
    yield SECOND_HALF, samples[len(samples) // 2 :], fs
    for _ in range(OCCASIONS):
        yield OCCASION, *another_occasion(samples, rng)
    for _ in range(ELSEWHERE):
        yield OTHER_SETTING, *Setting.draw(rng).record(samples, rng)
    if take.columns["site"] == "MV":
        for number, clinic in enumerate(clinics):
            yield CLINIC + number, *clinic.record(samples, rng)


def build_corpus(takes: list[Take], clinics: int = CLINICS) -> Corpus:
    rng = np.random.default_rng(0)
    settings = [Setting.draw(rng) for _ in range(clinics)]
    rows = [
        (shape, kind, number, take.person, take.columns["site"])
        for number, take in enumerate(takes)
        for kind, samples, fs in variants(take, settings, rng)
        if (shape := shape_of(samples, fs)) is not None
    ]
    return Corpus(*map(np.array, zip(*rows, strict=True)))


def group_means(rows: Floats, groups: NDArray[np.generic]) -> Floats:
    """For each row, the mean of its group."""
    _, group, counts = np.unique(groups, return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), rows.shape[1]))
    np.add.at(sums, group, rows)
    return (sums / counts[:, None])[group]


def scatter(rows: Floats) -> Floats:
    return rows.T @ rows / max(len(rows), 1)


def evening(directions: Floats, takes: NDArray[np.int64], people: NDArray[np.str_]) -> Floats:
    """Whitens one person's spread once more, now that loud murmurs weigh no more than others."""
    within = sum(scatter(directions - group_means(directions, by)) for by in (takes, people))
    within += SHRINKAGE * np.trace(within) / len(within) * np.eye(len(within))
    return np.linalg.cholesky(np.linalg.inv(within))


def fit_metric(values: Vectors, corpus: Corpus, seen: Mask) -> tuple[Vectors, Vectors]:
    """The centre, and the directions in which people differ most for one person's own spread."""
    home = seen & (corpus.kind <= OCCASION)
    rows = values[home].astype(np.float64)
    means = group_means(rows, corpus.take[home])
    takes, first = np.unique(corpus.take[home], return_index=True)
    people = corpus.person[home][first]
    unsited = means[first] - group_means(means[first], corpus.site[home][first])
    freedom = len(takes) / (len(takes) - len(set(people)))
    within = scatter(rows - means)
    within += OTHER_SITES * freedom * scatter(unsited - group_means(unsited, people))
    within += SHRINKAGE * np.trace(within) / len(within) * np.eye(len(within))
    away = seen & (corpus.kind == OTHER_SETTING) & np.isin(corpus.take, takes)
    moves = values[away] - means[first][np.searchsorted(takes, corpus.take[away])]
    ratios, axes = eigh(scatter(unsited), within + OTHER_SETTINGS * scatter(moves))
    projection = (axes * np.abs(ratios / (1 + ratios)) ** 0.7)[:, : -WIDTH - 1 : -1]
    centre = means[first].mean(axis=0)
    directions = unit((rows - centre) @ projection)
    projection = projection @ evening(directions, corpus.take[home], corpus.person[home])
    projection /= np.sqrt(np.trace(scatter((means[first] - centre) @ projection)))
    return centre.astype(np.float32), projection.astype(np.float32)


def projected(values: Vectors, corpus: Corpus, seen: Mask) -> Vectors:
    centre, projection = fit_metric(values, corpus, seen)
    return (values - centre) @ projection


class HeldOut:
    """Similarities between people whom the metric did not see."""

    def __init__(self, corpus: Corpus, describe: Callable[[Mask], Vectors]) -> None:
        self._corpus, self._fold = corpus, corpus.fold
        self._described = [describe(self._fold != fold) for fold in range(FOLDS)]

    def trials(self, probed: int, enrolled: int, *, same_site: bool) -> tuple[Floats, Floats]:
        """Genuine and impostor similarities between two kinds of row."""
        corpus, genuine, impostor = self._corpus, [], []
        for fold, rows in enumerate(self._described):
            a, b = ((self._fold == fold) & (corpus.kind == kind) for kind in (probed, enrolled))
            model = self._model(fold)
            sides = [
                [Centroid.of(t.entries) for t in _templates(model, rows[side])] for side in (a, b)
            ]
            scores = compare_lead(*sides, model, LeadModel())["similarity"]
            wanted = (corpus.site[a, None] == corpus.site[b]) == same_site
            own = corpus.person[a, None] == corpus.person[b]
            genuine.append(scores[wanted & own])
            impostor.append(scores[wanted & ~own])
        return np.concatenate(genuine), np.concatenate(impostor)

    def site_impostors(self, kind: int) -> Floats:
        """Strangers' similarities at the mitral site, under back ends of a few of its people."""
        rng, found = np.random.default_rng(kind), []
        wanted = (self._corpus.kind == kind) & (self._corpus.site == "MV")
        for fold, rows in enumerate(self._described):
            model = self._model(fold)
            people = [[each] for each in _templates(model, rows[wanted & (self._fold == fold)])]
            found.append(site_impostors(model, people, 4, rng))
        return np.concatenate(found)

    def _model(self, fold: int) -> SoundModel:
        cohort = unit(self._described[fold][(self._fold != fold) & self._corpus.cohort])
        return _Described("", cohort[:0], cohort[:0], cohort, Scale(KNOTS), Scale(KNOTS), 0)


class _Described(SoundModel):
    """A model whose leads are already projected."""

    def describe(self, leads: Sequence[LeadFeatures]) -> Vectors:
        return np.array([lead.shape for lead in leads])


def _templates(model: SoundModel, rows: Vectors) -> list[Template]:
    leads = [LeadFeatures("", row, 1, 1) for row in rows]
    return [
        Template(
            (TemplateEntry("pcg", 0, 0, lead, "", vector, float(similarity), float(loss)),)
        ).tagged()
        for lead, vector, similarity, loss, _ in zip(leads, *model.embed(leads), strict=True)
    ]


def safe_scale(held_out: HeldOut) -> Scale:
    """That of the middling clinic for a middling impostor, and of the worst for a rare one."""
    kinds = (WHOLE, *range(CLINIC, CLINIC + CLINICS))
    scales = np.array(
        [Scale.fit(held_out.trials(kind, kind, same_site=True)[1]).similarities for kind in kinds]
    )
    caution = np.clip(KNOTS / 2, 0, 1)
    return Scale.ascending((1 - caution) * np.median(scales, axis=0) + caution * scales.max(axis=0))


def train(corpus: Corpus) -> dict[str, NDArray[np.floating]]:
    values = features(unflatten(corpus.shapes))
    held_out = HeldOut(corpus, lambda seen: projected(values, corpus, seen))
    scale = safe_scale(held_out)
    at_sites = [held_out.site_impostors(kind) for kind in (WHOLE, *range(CLINIC, CLINIC + CLINICS))]
    other_site = held_out.trials(WHOLE, WHOLE, same_site=False)[0]
    centre, projection = fit_metric(values, corpus, np.ones(len(values), bool))
    return {
        "centre": centre,
        "projection": projection,
        "cohort": unit((values[corpus.cohort] - centre) @ projection).astype(np.float16),
        "scale": scale.similarities,
        "site_scale": Scale.fit(np.concatenate(at_sites)).similarities,
        "separation": np.asarray(np.median(scale.z_scores(other_site))),
    }


if __name__ == "__main__":
    takes = load_takes("circor", "train")
    files = [take.folder / take.columns["path"] for take in takes]
    save_model(MODELS / "pcg_identity.npz", train(build_corpus(takes)), 0, files)

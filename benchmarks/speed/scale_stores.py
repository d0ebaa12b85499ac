"""Large stores: the real people of ptb-xl, then synthetic ones drawn from their distribution."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from bioauth import Authenticator, Key, Policy
from bioauth._dsp import Vectors, unit
from bioauth._replay import History
from bioauth._service.bulk._measure import measure_entries
from bioauth._service.enrol import write_user
from bioauth._service.frontends import pretrained_model
from bioauth._service.identify import prepare_index
from bioauth._service.learn_site import learn_site
from bioauth.io._manifest import Entry, read_manifest
from bioauth.matching import ProcessedRecording, Template
from bioauth.scoring import Scorer
from training.data import data_dir

# The stores are kept and probed again with the same recordings.
POLICY = Policy(detect_replay=False, max_failures=None)

_CLUSTERS = 48
_BATCH = 50_000


@cache
def visits() -> dict[str, list[Entry]]:
    """Each person's recordings, oldest first. Those who came back lead, test people first."""
    people: dict[str, list[Entry]] = {}
    for entry in sorted(
        read_manifest(data_dir("ptb-xl") / "manifest.csv"), key=lambda e: e.session
    ):
        people.setdefault(entry.person, []).append(entry)

    def precedence(person: str) -> tuple[bool, bool]:
        return not later(people[person]), not is_test(people[person][0])

    return {person: people[person] for person in sorted(people, key=precedence)}


def later(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if entry.session != entries[0].session]


def is_test(entry: Entry) -> bool:
    return entry.columns["split"] == "test"


@dataclass(frozen=True)
class Shelf:
    """The stores of one model. Another model would have to embed everyone again."""

    folder: Path

    @classmethod
    def under(cls, folder: Path) -> "Shelf":
        shelf = cls(folder.resolve() / pretrained_model("ecg").id)
        shelf.folder.mkdir(parents=True, exist_ok=True)
        if not shelf.key_file.exists():
            Key.generate().save(shelf.key_file)
        return shelf

    @property
    def key_file(self) -> Path:
        return self.folder / "stores.key"

    def store(self, size: int) -> Path:
        """The store of that many users."""
        return self._filled(str(size), lambda auth: _fill(auth, size, self.real_people))

    def _filled(self, name: str, fill: Callable[[Authenticator], None]) -> Path:
        path, draft = self.folder / f"{name}.db", self.folder / f"{name}.draft"
        if not path.exists():
            for left in self.folder.glob(f"{draft.name}*"):  # by a run that was interrupted
                left.unlink()
            with Authenticator.create(draft, Key.load(self.key_file), policy=POLICY) as auth:
                fill(auth)
            draft.rename(path)
        return path

    @cached_property
    def real_people(self) -> dict[str, Template]:
        """From each person's first recording, in the order of `visits`."""
        path = self._filled("real", lambda auth: _fill(auth, None, dict(_measured())))
        key = Key.load(self.key_file)
        with Authenticator.open(path, key, warm=False) as auth, auth._store.read() as view:
            stored = view.users.templates_by_id(range(view.users.next_number))
        return {person: Template.from_bytes(record) for person, record in stored.items()}


def _measured() -> Iterator[tuple[str, Template]]:
    matcher, firsts = Scorer(pretrained_model), [entries[0] for entries in visits().values()]
    with closing(measure_entries(firsts, POLICY.max_heart_rate)) as results:
        for entry, reading in zip(firsts, results, strict=True):
            if isinstance(reading, ProcessedRecording):
                yield entry.person, matcher.template([reading])


def _fill(auth: Authenticator, size: int | None, real: dict[str, Template]) -> None:
    chosen = dict(islice(real.items(), size))
    with auth._store.write() as transaction:
        for person, template in chosen.items():
            write_user(transaction, person, None, template, History())
        auth._engine.note(transaction, chosen)
    learn_site(auth._engine)
    count = len(chosen)
    drawn, history = _synthetic(list(real.values())), History().to_bytes()
    while size is not None and count < size:
        # Past the calibration and the audit trail, which would only make filling slower.
        with auth._store.write() as transaction:
            transaction.records.session.run("PRAGMA cache_size = -1000000")
            for template in islice(drawn, min(_BATCH, size - count)):
                transaction.users.add(f"synthetic-{count}", template.to_bytes(), history)
                count += 1
        print(f"Filled {count:,} of {size:,}", file=sys.stderr)
    prepare_index(auth._engine)


def _synthetic(real: list[Template]) -> Iterator[Template]:
    """From a Gaussian mixture over the embedding and the mean beat together."""
    from sklearn.cluster import KMeans

    views, rng = [template.entries[0] for template in real], np.random.default_rng(0)
    rows = np.array([np.concatenate((view.vector, view.features.shape)) for view in views])
    width = len(views[0].vector)
    labels = KMeans(_CLUSTERS, n_init=1, random_state=0).fit_predict(rows[:, :width])
    clusters = [_gaussian(rows[labels == label]) for label in range(_CLUSTERS)]
    while True:
        drawn = np.empty_like(rows)
        for label, (mean, root) in enumerate(clusters):
            normal = rng.standard_normal((np.sum(labels == label), len(root)), np.float32)
            drawn[labels == label] = mean + normal @ root
        # A real view lends the rest: the lead, the period and the quality.
        for view, vector, shape in zip(
            views, unit(drawn[:, :width]), drawn[:, width:], strict=True
        ):
            yield Template(
                (view._replace(vector=vector, features=replace(view.features, shape=shape)),)
            )


def _gaussian(rows: Vectors) -> tuple[Vectors, Vectors]:
    """The mean, and a root of the covariance."""
    mean = rows.mean(axis=0)
    return mean, np.linalg.qr(rows - mean, mode="r") / np.float32(np.sqrt(len(rows)))

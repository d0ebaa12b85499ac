"""A store, together with everything that a process keeps in memory about it."""

import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain

from bioauth import _replay
from bioauth._calibration import Calibration, CalibrationStatus, warnings_of
from bioauth._service import _device_watch, frontends
from bioauth._service._background import Background
from bioauth._service._device_watch import Observation
from bioauth._service._gallery import Gallery, gallery_device
from bioauth.errors import TamperError
from bioauth.matching import Template
from bioauth.policy import Policy
from bioauth.scoring import ORIGINAL, Devices, Scorer
from bioauth.store import ReadTransaction, Store, Transaction, User

WITHOUT_INDEX = 32  # up to this many users, scoring them all is quicker than importing faiss
_CACHED_TEMPLATES = 512
_MAX_OBSERVATIONS = 256


class Engine:
    """Parses the calibration, or a template, only when it has changed. It is safe among threads.

    Attributes:
        likely_policy: the policy as it was last read, for work that is done ahead of a transaction.
            Decisions use the transaction's own policy.
        uncalibrated: a scorer with no site model. It embeds just as any other does.
        template: parses a stored template, with a cache.
        observations: comparisons that are still to be written to the store.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self.likely_policy = Policy()
        self.uncalibrated = frontends.UNCALIBRATED
        self.template = lru_cache(_CACHED_TEMPLATES)(Template.from_bytes)
        self.background = Background()
        self.observations: deque[Observation] = deque(maxlen=_MAX_OBSERVATIONS)
        self.observations_written = self.updates_published = time.monotonic()
        self.status_cache: dict[bool, tuple[object, CalibrationStatus]] = {}
        self._parsed = "", Calibration(), self.uncalibrated
        self._cursor = 0
        self._galleries: dict[str, Gallery] = {}

    @property
    def likely_devices(self) -> Devices:
        """The store's devices as they were last read."""
        return self._parsed[2].site.devices

    def scorer(self, snapshot: ReadTransaction) -> Scorer:
        """Return the scorer with the store's site model."""
        return self._read(snapshot)[1]

    def calibration(self, snapshot: ReadTransaction) -> Calibration:
        return self._read(snapshot)[0]

    def _read(self, snapshot: ReadTransaction) -> tuple[Calibration, Scorer]:
        settings = snapshot.settings
        self.likely_policy = settings.policy
        if self._cursor != settings.cursor:  # someone may have been removed
            self._cursor = settings.cursor
            self.template.cache_clear()
        digest, calibration, scorer = self._parsed
        if digest != settings.calibration:
            calibration = Calibration.from_bytes(snapshot.calibration())
            scorer = calibration.scorer(frontends.pretrained_model)
            self._parsed = settings.calibration, calibration, scorer
        return calibration, scorer

    def adopt(self, transaction: Transaction, calibration: Calibration) -> None:
        """Save `calibration` as the store's."""
        if calibration is not self.calibration(transaction):
            transaction.put_calibration(calibration.to_bytes())
            scorer = calibration.scorer(frontends.pretrained_model)
            self._parsed = transaction.settings.calibration, calibration, scorer

    def note(self, transaction: Transaction, user_ids: Iterable[str]) -> None:
        """Count these users' new templates towards the next `learn_site`."""
        self.adopt(transaction, self.calibration(transaction).noting(user_ids))

    def forget(self, transaction: Transaction, user_id: str) -> None:
        """Erase this user's part in what the store has learned about its people and devices."""
        calibration = self.calibration(transaction).erased(user_id)
        for name in _device_watch.forget_user(transaction, user_id):
            device = calibration.site.devices.named.get(name)
            if device is not None and device.state == "learned":
                # A count of 0 makes `learn_site` estimate the response again.
                calibration = calibration.with_device(name, replace(device, people=0))
        self.adopt(transaction, calibration)
        self.template.cache_clear()

    def warnings(self, snapshot: ReadTransaction) -> tuple[str, ...]:
        """Return what an operator should know about the calibration."""
        calibration = self.calibration(snapshot)
        return warnings_of(frontends.pretrained_model, calibration, snapshot.settings.policy)

    def gallery(self, device: str = ORIGINAL) -> Gallery:
        """Return the search index for probes from a device, as `gallery_device` names it."""
        return self._galleries.get(device) or self._galleries.setdefault(
            device, Gallery(self.store, device)
        )

    def shortlist(self, scorer: Scorer, probe: Template, k: int) -> list[int]:
        """Return the numbers of the users nearest to a probe, about `k` for each modality."""
        found = (
            self.gallery(gallery_device(scorer, part.entries[0].device)).shortlist(scorer, part, k)
            for part in map(scorer.refresh(probe).only, probe.modalities)
        )
        return list(dict.fromkeys(chain.from_iterable(found)))

    def save_index(self, scorer: Scorer) -> None:
        self.gallery().save(scorer)

    def learn_confirmed(self, transaction: Transaction, user: User, probe: Template) -> bool:
        """Learn from a confirmed probe, and return whether the user's template did.

        The probe's device learns even if the template does not, since nobody matches well on a
        very different device until its response is known.
        """
        scorer, template = self.scorer(transaction), Template.from_bytes(user.template)
        if match := scorer.match(template, probe):
            self.observations.append(Observation(None, user.id, match, trusted=True))
        learned = scorer.confirmed(template, probe)
        if learned is not None:
            transaction.users.save_updated(replace(user, template=learned.to_bytes()))
        return learned is not None

    def warm(self) -> None:
        """Load every model and kernel that the first attempt will need."""
        # A damaged store still opens, so that it can be checked. Its attempts will raise.
        with suppress(TamperError):
            with self.store.read() as snapshot:
                modalities, scorer = snapshot.settings.modalities, self.scorer(snapshot)
                someone = snapshot.users.stand_in("")
            for modality in modalities or ("ecg",):
                frontends.frontend(modality).warm()
            _replay.warm()
            if someone is not None:
                template = Template.from_bytes(someone.template)
                scorer.match(template, template)

"""A store together with the matcher that its calibration gives."""

from contextlib import suppress
from dataclasses import replace

from bioauth import _replay
from bioauth._calibration import Calibration, SiteMatcher
from bioauth._service import _frontends
from bioauth.errors import TamperError
from bioauth.matching import Template
from bioauth.policy import Policy
from bioauth.store import ReadTransaction, Store, Transaction, User


class Engine:
    """Parses the calibration only when it has changed. Safe among threads."""

    def __init__(self, store: Store) -> None:
        self.store = store
        # A guess, for work done ahead of a transaction. Decisions use the transaction's policy.
        self.likely_policy = Policy()
        self.uncalibrated = SiteMatcher(_frontends.shipped_model)  # embeds as any other does
        self._cached = ("", self.uncalibrated)

    def matcher(self, snapshot: ReadTransaction) -> SiteMatcher:
        self.likely_policy = snapshot.settings.policy
        digest, matcher = self._cached
        if digest != snapshot.settings.calibration:
            matcher = SiteMatcher(
                self.uncalibrated.models, Calibration.from_bytes(snapshot.calibration())
            )
            self._cached = (snapshot.settings.calibration, matcher)
        return matcher

    def adopt(self, transaction: Transaction, matcher: SiteMatcher) -> None:
        """Make the calibration of `matcher` the store's."""
        if matcher.calibration is not self.matcher(transaction).calibration:
            transaction.put_calibration(matcher.calibration.to_bytes())
            self._cached = (transaction.settings.calibration, matcher)

    def learn_day(self, transaction: Transaction, user: User, probe: Template) -> bool:
        """Let a user's template learn a confirmed probe, if it may. It needs `store.write()`."""
        learned = self.matcher(transaction).confirmed(Template.from_bytes(user.template), probe)
        if learned is not None:
            transaction.users.enrol_again(replace(user, template=learned.to_bytes()))
        return learned is not None

    def warm(self) -> None:
        """Load every model and kernel that the first attempt will need."""
        # A damaged store still opens, so that it can be checked. Its attempts will raise.
        with suppress(TamperError):
            with self.store.read() as snapshot:
                modalities, matcher = snapshot.settings.modalities, self.matcher(snapshot)
                someone = snapshot.users.stand_in("")
            for modality in modalities or ("ecg",):
                _frontends.frontend(modality).warm()
            _replay.warm()
            if someone is not None:
                template = Template.from_bytes(someone.template)
                matcher.match(template, template)

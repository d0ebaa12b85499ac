"""A store together with the matcher that its calibration gives."""

from contextlib import suppress

from bioauth import _frontends
from bioauth.errors import TamperError
from bioauth.matching import Calibration, Matcher, Template, _replay
from bioauth.policy import Policy
from bioauth.store._store import Store
from bioauth.store._transaction import Transaction, View


class Engine:
    """Parses the calibration only when it has changed. Safe among threads."""

    def __init__(self, store: Store) -> None:
        self.store = store
        # A guess, for work done ahead of a transaction. Decisions use the transaction's policy.
        self.likely_policy = Policy()
        self.uncalibrated = Matcher(_frontends.shipped_model)  # embeds as any other does
        self._cached = ("", self.uncalibrated)

    def matcher(self, view: View) -> Matcher:
        self.likely_policy = view.settings.policy
        digest, matcher = self._cached
        if digest != view.settings.calibration:
            matcher = Matcher(self.uncalibrated.models, Calibration.from_bytes(view.calibration()))
            self._cached = (view.settings.calibration, matcher)
        return matcher

    def adopt(self, transaction: Transaction, matcher: Matcher) -> None:
        """Make the calibration of `matcher` the store's."""
        if matcher.calibration is not self.matcher(transaction).calibration:
            transaction.put_calibration(matcher.calibration.to_bytes())
            self._cached = (transaction.settings.calibration, matcher)

    def warm(self) -> None:
        """Load every model and kernel that the first attempt will need."""
        # A damaged store still opens, so that it can be checked. Its attempts will raise.
        with suppress(TamperError):
            with self.store.read() as view:
                modalities, matcher = view.settings.modalities, self.matcher(view)
                someone = view.users.stand_in("")
            for modality in modalities or ("ecg",):
                _frontends.frontend(modality).warm()
            _replay.warm()
            if someone is not None:
                template = Template.from_bytes(someone.template)
                matcher.match(template, template)

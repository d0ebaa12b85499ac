"""The main interface: each method checks its arguments, and calls a use case in `_service`."""

import os
import sys
import threading
from collections.abc import Callable, Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self

from bioauth import sensors
from bioauth._calibration import Calibration, CalibrationReport, CalibrationStatus
from bioauth._service import devices, people, receipts, visits
from bioauth._service.arguments import (
    MAX_IN_ATTEMPT,
    MAX_IN_ENROLMENT,
    Recordings,
    as_caller,
    as_count,
    as_moment,
    as_policy,
    as_recordings,
)
from bioauth._service.audit import prune_log, read_log
from bioauth._service.calibrate import calibrate, undo_calibration
from bioauth._service.call import Call
from bioauth._service.caller import Caller
from bioauth._service.claims import as_subject
from bioauth._service.confirm import confirm
from bioauth._service.engine import Engine
from bioauth._service.enrol import EnrolOptions, IfKnown, enroll
from bioauth._service.identify import identify, prepare_index
from bioauth._service.learn_site import finish_learning, learn_site
from bioauth._service.link import link_device
from bioauth._service.people import KEEP, Consent, Keep, UserInfo, user_info
from bioauth._service.results import (
    BulkEnrolment,
    DeviceStatus,
    Enrolment,
    LinkReport,
    Refusal,
    Status,
    Visit,
)
from bioauth._service.status import read_status
from bioauth._service.upkeep import repair
from bioauth._service.verify import verify
from bioauth.decision import Decision, Identification
from bioauth.errors import InputError, _true_or_false
from bioauth.matcher import Matcher, Template, data_of
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.store import (
    AuditEntry,
    Badge,
    CheckReport,
    Key,
    Location,
    Store,
    Tokens,
    clean_name,
    replace_key_file,
)

__all__ = [
    "Authenticator",
    "BulkEnrolment",
    "CalibrationReport",
    "CalibrationStatus",
    "Caller",
    "Consent",
    "DeviceStatus",
    "Enrolment",
    "LinkReport",
    "Refusal",
    "Status",
    "UserInfo",
    "Visit",
]


class Authenticator:
    """Enrols, verifies and identifies people in one encrypted store.

    Get one from `create` or `open`. It is safe among threads and across a fork, and any number of
    processes may share a store. Whatever a call changes is durable and audited before it returns.

    What happens at a door is an `Outcome`, and not an exception. A mistake in the call raises
    `InputError`, and a store that cannot be used raises `StoreError`. A call that raises has
    changed nothing, except a live `verify`, `enroll_manifest` and a key rotation.

    Attributes:
        tokens: the bearer tokens of the HTTP service.
    """

    def __init__(self, _store: Store) -> None:
        if not isinstance(_store, Store):
            raise InputError(
                "Use Authenticator.create(path, key) or Authenticator.open(path, key)."
            )
        self._store = _store
        self._engine = Engine(_store)
        self.tokens = Tokens(_store)

    @classmethod
    def create(
        cls, location: Location, key: Key, *, policy: Policy | None = None, warm: bool = True
    ) -> Self:
        """Make an empty store, and open it.

        Args:
            location: a file's path, or a ``postgresql://`` URL.
            key: the master key. Save it first, because the store is lost without it.
            policy: the store's rules. The default is `Policy()`.
            warm: as for `open`.

        Raises:
            StoreError: there is a store at `location` already, or none can be made there.
        """
        policy = Policy() if policy is None else as_policy(policy)
        Store.create(location, key, policy, Calibration().to_bytes())
        return cls.open(location, key, warm=warm)

    @classmethod
    def open(cls, location: Location, key: Key, *, warm: bool = True) -> Self:
        """Open a store. This takes the same time whatever its size.

        Args:
            location: a file's path, or a ``postgresql://`` URL.
            key: the store's master key.
            warm: whether to load the models now, and not while the first person waits.

        Raises:
            WrongKeyError: the key does not open this store.
            StoreError: the store is missing or unreachable, or a newer release wrote it.
        """
        authenticator = cls(Store.open(location, key))
        learn_site(authenticator._engine)  # after an upgrade, or if a crash left it undone
        if warm:
            authenticator._engine.warm()
        return authenticator

    def close(self) -> None:
        """Release the store. Closing twice is harmless."""
        finish_learning(self._engine)
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Authenticator {self._store.database.name}>"

    def verify(
        self,
        user_id: str | Badge,
        recordings: "Recordings | sensors.Sensor",
        *,
        caller: Caller | None = None,
        timeout: float | None = None,
        progress: "sensors.Progress | None" = None,
        cancel: threading.Event | None = None,
        transaction: str | None = None,
        fmr: float | None = None,
    ) -> Decision:
        """Decide whether the recordings are of this user. Poor ones among them are left out.

        The cost does not depend on the number enrolled, and includes one write to disk.

        Given a `Sensor`, it accepts as soon as it is sure, and otherwise listens for 15 to 20 s.
        From its first comparison on, the attempt stays counted, even if this call then raises.

        Args:
            user_id: the claimed user, or a `Badge` that stands for its holder.
            recordings: one recording, up to 32 that form one attempt, or a live `Sensor`.
            caller: who is asking.
            timeout, progress, cancel: as for `Sensor.record`, except that they end in a refusal
                and not in an error. They apply only to a `Sensor`, and are ignored with recordings.
            transaction: an id of up to 256 characters. The decision then carries a signed receipt
                that names it, and `audit` can find the attempt by it.
            fmr: a false-match rate for this call, which must not be looser than the policy's.

        Returns:
            The decision, which is true only if the user was accepted.

        Raises:
            InputError: an argument cannot be used.
            ConflictError: an idempotent caller used its request id for a different request.
            SensorError: the sensor is missing, busy, silent or unplugged.
            StoreError: the store cannot be read or written. Nobody was accepted.
        """
        subject, call = as_subject(user_id), Call(as_caller(caller), transaction, fmr)
        if not isinstance(recordings, Recording | Iterable) and isinstance(
            recordings, sensors.Sensor
        ):
            from bioauth._stream import verify_at_sensor

            return verify_at_sensor(
                self._engine,
                subject,
                recordings,
                call,
                timeout=timeout,
                progress=progress,
                cancel=cancel,
            )
        return verify(self._engine, subject, as_recordings(recordings, MAX_IN_ATTEMPT), call)

    def confirm(self, attempt_id: str | None, *, caller: Caller | None = None) -> bool:
        """Say that the person behind an attempt passed the fallback, such as a PIN.

        This clears their failures. Their template, and a device that is not linked, may also learn
        from the attempt.

        Args:
            attempt_id: `Decision.attempt_id`. It works once, for five minutes, in any process.
            caller: who is asking, for the audit log.

        Returns:
            Whether the template learned from the attempt. A terminal is always told False.
        """
        return confirm(self._engine, attempt_id, as_caller(caller)).learned

    def identify(
        self,
        recordings: Recordings,
        *,
        top: int = 5,
        caller: Caller | None = None,
        transaction: str | None = None,
        fmr: float | None = None,
    ) -> Identification:
        """Find who this is among the enrolled. In a large store the first call loads the index.

        It never names someone who is locked, suspended, expired or exempt.

        Args:
            recordings: one recording, or up to 32 that form one attempt.
            top: how many candidates to list.
            caller, transaction: as for `verify`.
            fmr: as for `verify`. The policy's `fpir` is tightened by the same factor.

        Returns:
            The identification, which is true only if it names someone.

        Raises:
            InputError, ConflictError, StoreError: as for `verify`.
        """
        given = as_recordings(recordings, MAX_IN_ATTEMPT)
        call = Call(as_caller(caller), transaction, fmr)
        return identify(self._engine, given, min(as_count("top", top), 1000), call)

    def receipt_keys(self) -> dict[str, Any]:
        """Return the public keys that check receipts, as a JWK Set, with the key in use first.

        The set also has ``"issuer"``, which is the ``iss`` claim of this store's receipts. A key
        that no longer signs has ``"retired"``, in seconds since 1970.
        """
        return receipts.public_keys(self._store)

    def rotate_receipt_key(self, *, caller: Caller | None = None) -> str:
        """Sign receipts with a new key from now on, in every process, and return its key id.

        The old public key stays in `receipt_keys`. `caller` is named in the audit log.
        """
        return receipts.rotate_signing_key(self._store, as_caller(caller).name)

    def enroll(
        self,
        user_id: str,
        recordings: Recordings | Template,
        *,
        add: bool = False,
        replace: bool = False,
        caller: Caller | None = None,
        consent: bool = False,
        strict: bool = False,
    ) -> Enrolment:
        """Enrol a user from the recordings of one visit. Poor ones among them are left out.

        Args:
            user_id: one line of text, of up to 256 characters. Case matters.
            recordings: one `Recording`, several, or a `Template` to import. A template brings no
                replay fingerprints, so its own recordings would not be refused as replays.
            add: add a visit to a known user. Their earlier consent is kept.
            replace: discard what a known user enrolled before, and their consent.
            caller: who is asking, for the audit log.
            consent: record that the person consents, with the time and the caller's name.
            strict: raise, and save nothing, where there would otherwise be a warning that the
                recordings are someone else's, a duplicate of another user, or enrolled already.
                `add` then also requires a known user.

        Returns:
            How many recordings were used, and what to tell the operator.

        Raises:
            UserExistsError: the user is enrolled, and neither `add` nor `replace` was given.
            PoorSignalError: no recording is usable, or they are clearly of two people.
            SuspectEnrolmentError, UnknownUserError: see `strict`.
        """
        if add and replace:
            raise InputError("Choose add or replace, not both.")
        if_known: IfKnown = "add" if add else "replace" if replace else "refuse"
        source = (
            data_of(recordings)
            if isinstance(recordings, Template)
            else as_recordings(recordings, MAX_IN_ENROLMENT)
        )
        options = EnrolOptions(
            if_known, _true_or_false("consent", consent), _true_or_false("strict", strict)
        )
        return enroll(self._engine, clean_name(user_id), source, options, as_caller(caller))

    def enroll_manifest(
        self,
        manifest: str | os.PathLike[str],
        *,
        workers: int | None = None,
        progress: Callable[[int, int], None] | None = None,
        add: bool = False,
    ) -> BulkEnrolment:
        """Enrol everyone in a manifest.

        People are committed in batches and known ones are skipped, so a second run resumes.

        Args:
            manifest: a CSV file with a row for each recording.
            workers: how many threads process recordings. The default is one for each core.
            progress: is called with the number of recordings done, and their total.
            add: give known people the visits that they have not enrolled yet.

        Returns:
            How many people were enrolled and skipped, and which recordings were refused.
        """
        from bioauth._service.bulk import enrol_people, people_in

        result = enrol_people(self._engine, people_in(manifest), workers, progress, add)
        prepare_index(self._engine)
        return result

    def remove(self, user_id: str, *, caller: Caller | None = None) -> None:
        """Erase a person, at once for every process. The audit log keeps the id until pruned.

        Args:
            user_id: the person.
            caller: who is asking, for the audit log.

        Raises:
            UnknownUserError: nobody has this id.
        """
        people.remove_user(self._engine, clean_name(user_id), as_caller(caller))

    def unlock(self, user_id: str, *, caller: Caller | None = None) -> None:
        """Forget a user's failed attempts.

        Args:
            user_id: the user.
            caller: who is asking, for the audit log.

        Raises:
            UnknownUserError: nobody has this id.
        """
        people.unlock(self._store, clean_name(user_id), as_caller(caller))

    def unlock_identify(self, *, caller: Caller | None = None) -> None:
        """Lift the throttle on `identify` for everyone. `caller` is named in the audit log."""
        with self._store.write() as transaction:
            transaction.put_throttles({})
            transaction.audit_log.record("unlock_identify", actor=as_caller(caller).name)

    def undo_adaptation(self, user_id: str, *, caller: Caller | None = None) -> int:
        """Return a template to its enrolment, by dropping every visit that it has learned.

        Args:
            user_id: the user.
            caller: who is asking, for the audit log.

        Returns:
            How many recordings it had learned.

        Raises:
            UnknownUserError: the user is not enrolled.
        """
        return visits.undo_adaptation(self._engine, clean_name(user_id), as_caller(caller))

    def remove_visit(self, user_id: str, visit: int, *, caller: Caller | None = None) -> None:
        """Remove one visit from a template, such as one that was added to the wrong user.

        Args:
            user_id: the user.
            visit: the `id` of one of `user(user_id).visits`.
            caller: who is asking, for the audit log.

        Raises:
            UnknownUserError: the user is not enrolled.
            InputError: there is no such visit, or it is the only enrolled one.
        """
        visits.remove_visit(self._engine, clean_name(user_id), visit, as_caller(caller))

    def template(self, user_id: str, *, caller: Caller | None = None) -> Template:
        """Return a user's template. It is health data, so this is audited as an export.

        Args:
            user_id: the user.
            caller: who is asking, for the audit log.

        Raises:
            UnknownUserError: the user is not enrolled.
        """
        return Template(visits.read_template(self._engine, clean_name(user_id), as_caller(caller)))

    def matcher(self) -> Matcher:
        """Return a `Matcher` with the store's present calibration. It scores as `verify` does."""
        with self._store.read() as snapshot:
            return Matcher(_scorer=self._engine.scorer(snapshot), _policy=snapshot.settings.policy)

    def link_device(
        self,
        name: str,
        pairs: Iterable[tuple[Recording, Recording]],
        *,
        apply: bool = True,
        caller: Caller | None = None,
    ) -> LinkReport:
        """Link a new kind of ECG device to a known one, so that people need not enrol on it.

        Args:
            name: the new device, as `Recording.device` will name it.
            pairs: for each person, a recording from the known device and one from the new device,
                both at rest. Five people are enough. They need not be enrolled, and nothing of
                them is kept but the filter that relates the two devices.
            apply: whether to save the link. An unfit device is never saved.
            caller: who is asking, for the audit log.

        Returns:
            A report, which is false if the device is unfit.

        Raises:
            InputError: the known device is not linked itself, or the store has no room for another.
        """
        return link_device(self._engine, name, pairs, as_caller(caller), apply=apply)

    def unlink_device(self, name: str, *, caller: Caller | None = None) -> None:
        """Forget a device's response, whether it was linked or learned.

        Args:
            name: the device. Visits that were recorded on it stay in their templates.
            caller: who is asking, for the audit log.

        Raises:
            InputError: there is no such device, or it is the one that the store began with.
        """
        devices.unlink_device(self._engine, name, as_caller(caller))

    def devices(self) -> tuple[DeviceStatus, ...]:
        """Describe each device, with a warning if a caller's signals no longer look like it."""
        return devices.list_devices(self._engine)

    def users(self) -> list[str]:
        """Return the ids of the enrolled users, sorted."""
        with self._store.read() as snapshot:
            return sorted(snapshot.users.everyone().values())

    def user(self, user_id: str) -> UserInfo:
        """Describe the person with this `user_id`, or raise `UnknownUserError`."""
        return user_info(self._store, clean_name(user_id))

    def update_user(
        self,
        user_id: str,
        *,
        name: str | Keep | None = KEEP,
        valid_until: date | Keep | None = KEEP,
        suspended: bool | Keep = KEEP,
        exempt: bool | Keep = KEEP,
        caller: Caller | None = None,
    ) -> UserInfo:
        """Change a person's details, at once for every door. What is not given stays as it is.

        An unknown id is added, with no template, if it is given a name or made exempt.

        Args:
            user_id: the person.
            name: their display name, or None for none.
            valid_until: they are refused from this moment. A date lasts to the end of that day in
                local time, and a datetime without a zone is in UTC. None means no end.
            suspended: whether they are refused until this is set to False.
            exempt: whether they are excused from the heartbeat. `verify` never accepts them, and
                sets `Decision.exempt`.
            caller: who is asking, for the audit log.

        Returns:
            The person as they are now.

        Raises:
            UnknownUserError: nobody has this id, and the call would not add them.
        """
        return people.update_user(
            self._store,
            user_id,
            as_caller(caller),
            name=name,
            valid_until=valid_until,
            suspended=suspended,
            exempt=exempt,
        )

    def add_badge(self, user_id: str, badge: str | Badge, *, caller: Caller | None = None) -> None:
        """Give a badge to a person, who may have up to 32.

        Args:
            user_id: the person.
            badge: the number, as the reader reports it.
            caller: who is asking, for the audit log.

        Raises:
            UnknownUserError: nobody has this id.
            InputError: someone else holds the badge.
        """
        people.add_badge(self._store, user_id, badge, as_caller(caller))

    def revoke_badge(self, badge: str | Badge, *, caller: Caller | None = None) -> str | None:
        """Revoke a badge, from every door's next attempt. A door's own list cannot revive it.

        Args:
            badge: its number.
            caller: who is asking, for the audit log.

        Returns:
            Who held it, or None if nobody in the store did.
        """
        return people.revoke_badge(self._store, badge, as_caller(caller))

    def export(self, user_id: str, *, caller: Caller | None = None) -> dict[str, Any]:
        """Return all that is held about a person, to hand to them. It is health data.

        Args:
            user_id: the person. Of someone who was removed, only audit entries are left.
            caller: who is asking, for the audit log.

        Returns:
            Their details, template and audit entries, in JSON's types.
        """
        return people.export(self._store, clean_name(user_id), as_caller(caller))

    @property
    def policy(self) -> Policy:
        """The policy in force, read from the store."""
        with self._store.read() as snapshot:
            return snapshot.settings.policy

    def set_policy(self, policy: Policy, *, caller: Caller | None = None) -> None:
        """Put `policy` in force, for every process at once. `caller` is named in the audit log."""
        actor = as_caller(caller).name
        with self._store.write() as transaction:
            if as_policy(policy).learn_site and not transaction.settings.policy.learn_site:
                calibration = self._engine.calibration(transaction)
                self._engine.adopt(transaction, calibration.overdue())
            transaction.settings.policy = policy
            transaction.audit_log.record("set_policy", actor=actor, detail=repr(policy))
        learn_site(self._engine)

    def status(self) -> Status:
        """Describe the store. This scores a bounded sample of the users against each other."""
        return read_status(self._engine)

    def calibrate(
        self,
        manifest: str | os.PathLike[str] | None = None,
        *,
        apply: bool = True,
        caller: Caller | None = None,
    ) -> CalibrationReport:
        """Fit the site model of the store's original device, on request.

        Args:
            manifest: the people to fit it to, who need not be enrolled. The default is the users.
            apply: whether to keep the fit. It is kept only if the report also finds it `better`.
            caller: who is asking, for the audit log.

        Returns:
            The error rates before and after, cross-validated by person.

        Raises:
            CalibrationError: there are too few people to show the policy's false-match rate.
        """
        from bioauth.evaluation import subjects_in

        listed = None if manifest is None else subjects_in(manifest, self.policy)
        return calibrate(self._engine, listed, as_caller(caller), apply=apply)

    def undo_calibration(self, *, caller: Caller | None = None) -> None:
        """Undo the last `calibrate`, or raise `CalibrationError`. `caller` is named in the log."""
        undo_calibration(self._engine, as_caller(caller))

    def audit(
        self,
        *,
        user_id: str | None = None,
        since: datetime | None = None,
        limit: int | None = None,
        transaction: str | None = None,
    ) -> list[AuditEntry]:
        """Return entries of the audit log, oldest first. Each is verified as it is read.

        Args:
            user_id: only this user's entries.
            since: only entries from this time on. A time without a zone is in UTC.
            limit: only the newest so many.
            transaction: only this transaction's attempts, retries and confirmations. They are
                found through an index, however long the log is.

        Raises:
            TamperError: an entry was changed or removed.
        """
        entries = read_log(
            self._store,
            None if user_id is None else clean_name(user_id),
            None if since is None else as_moment("since", since),
            None if limit is None else min(as_count("limit", limit), sys.maxsize),
            transaction,
        )
        return list(entries)

    def prune_audit(self, before: datetime, *, caller: Caller | None = None) -> int:
        """Delete the audit entries older than `before`, and return how many.

        The rest can still be verified. `caller` is named in the log. It gives a `UserWarning` if
        it had to leave old entries, which happens only after a clock was wrong.

        Raises:
            TamperError: the log was changed. Nothing was deleted.
        """
        return prune_log(self._store, as_moment("before", before), as_caller(caller).name)

    def check(self, head: str | None = None) -> CheckReport:
        """Verify every record and audit entry, while the store stays in use. It writes nothing.

        Args:
            head: the `head` of an earlier report, to prove that nothing was rolled back since.

        Returns:
            A report that lists any damage.
        """
        return self._store.check(head)

    def repair(self) -> tuple[str, ...]:
        """After a failed `check`, drop what is unreadable and accept the rest as it stands.

        Copy the store first, as evidence.

        Returns:
            The users who were dropped, and must enrol again.
        """
        return repair(self._engine)

    def backup(self, path: str | os.PathLike[str], *, check: bool = True) -> None:
        """Write a consistent copy of the store to a new file, which the same key opens.

        Args:
            path: the file, which must not exist.
            check: whether to verify the copy.

        Raises:
            TamperError: the copy failed its check, and was not kept.
        """
        self._store.copy_to(path, "backup", checked=check)

    def copy_to(self, location: Location) -> None:
        """Copy the store to `location`, which is a new file or an empty PostgreSQL database."""
        self._store.copy_to(location, "copy")

    def rotate_key(self, new_key: Key, *, caller: Caller | None = None) -> None:
        """Encrypt everything again under a new key, while the doors stay open.

        If it is interrupted, the old key or the new one opens the whole store. Call it again then.

        Args:
            new_key: the new master key. Save it first.
            caller: who is asking, for the audit log.
        """
        self._store.rotate(new_key, as_caller(caller).name)

    def rotate_key_file(
        self, path: str | os.PathLike[str], *, caller: Caller | None = None
    ) -> Path:
        """Rotate to a fresh key, and put that key in the store's key file.

        The file opens the store even if this is interrupted, and processes that loaded it carry on.

        Args:
            path: the key file that opens the store now.
            caller: who is asking, for the audit log.

        Returns:
            Where the old key is kept, for older backups.
        """
        return replace_key_file(Path(path).resolve(), self._store, as_caller(caller).name)


def engine_of(auth: Authenticator) -> Engine:
    """Return the engine behind `auth`, which the use cases in `bioauth._service` take.

    The server, the door and the command line use it for what `Authenticator` does not offer.
    It is not part of the public interface.
    """
    return auth._engine

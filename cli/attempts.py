"""verify, identify and confirm: the commands that decide at a door."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import takewhile
from typing import Any, NoReturn

import click

import bioauth
from bioauth._json import json_value
from bioauth.decision import Decision, Identification, Outcome
from bioauth.errors import PoorSignalError, UnknownUserError

from ._access import StoreAccess
from ._listening import guidance
from ._options import json_option, store_options, together
from ._output import POOR_SIGNAL, REFUSED, emit, printable, table
from ._recordings import Files, files_argument
from .templates import stage_table

_STATUS = {Outcome.ACCEPTED: 0, Outcome.POOR_SIGNAL: POOR_SIGNAL}


class _DoorCommand(click.Command):
    """Refuses --help beside other arguments.

    Exit status 0 opens a door, so a user who calls themselves "--help" must not obtain it.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if len(args) > 1 and "--help" in takewhile(lambda argument: argument != "--", args):
            raise click.UsageError("--help must stand alone here, as status 0 means accepted.", ctx)
        return super().parse_args(ctx, args)


_terms_options = together(
    click.option(
        "--transaction", metavar="ID", help="Print a signed receipt that names this transaction."
    ),
    click.option(
        "--fmr", type=float, metavar="RATE", help="A false-match rate stricter than the policy's."
    ),
)


@click.command(cls=_DoorCommand)
@click.argument("user")
@files_argument
@click.option("--badge", is_flag=True, help="USER is the number of a badge.")
@_terms_options
@click.option("--explain", is_flag=True, help="Show the value of each stage of the score.")
@store_options
@json_option
def verify(
    user: str,
    files: Files,
    badge: bool,
    explain: bool,
    store: StoreAccess,
    as_json: bool,
    **terms: Any,
) -> None:
    """Decide whether the recordings are of USER. Together they are one attempt.

    Exit status: 0 accepted, 1 refused, 2 error, 3 poor signal. A FILE of - is standard input.

    \b
    Examples:
      bioauth verify alice probe.csv --fs 250
      bioauth verify alice probe.csv probe.wav --fs 250 --json
      bioauth verify alice --sensor /dev/ttyUSB0 --fs 250
      bioauth verify alice probe.csv --fs 250 --transaction withdrawal-81 --fmr 1e-4
    """
    subject = bioauth.Badge(user) if badge else user
    stages = None
    if files.sensor is None:
        recordings = files.read()
        with store.open() as auth:
            # The stages come first, because an acceptance may update the template.
            stages = _stages(auth, subject, recordings) if explain else None
            decision = auth.verify(subject, recordings, **terms)
    elif explain:
        raise click.UsageError("--explain goes with FILE..., not with --sensor.")
    else:
        with files.open_sensor() as sensor, store.open(warm=True) as auth, guidance() as show:
            decision = auth.verify(subject, sensor, timeout=files.timeout, progress=show, **terms)
    lines = [describe(decision)]
    if decision.attempt_id and not decision:
        lines.append(f"If they pass the fallback: bioauth confirm {decision.attempt_id}")
    if stages:
        lines.append(stage_table(stages))
    _finish(as_json, decision, "\n".join(lines), {"stages": stages} if explain else {})


def _stages(
    auth: "bioauth.Authenticator",
    subject: "str | bioauth.Badge",
    recordings: "list[bioauth.Recording]",
) -> Mapping[str, float | str] | None:
    """Return the stages of the score, or None if there is nothing to compare."""
    from bioauth._service.people import holder_of
    from bioauth.authenticator import engine_of

    user_id = subject if isinstance(subject, str) else holder_of(engine_of(auth).store, subject)
    if user_id is not None:
        with suppress(PoorSignalError, UnknownUserError):
            return auth.matcher().compare(auth.template(user_id), recordings).stages
    return None


@click.command(cls=_DoorCommand)
@files_argument
@click.option("--top", type=int, default=5, show_default=True, help="How many candidates to list.")
@_terms_options
@store_options
@json_option
def identify(files: Files, top: int, store: StoreAccess, as_json: bool, **terms: Any) -> None:
    """Find whose the recordings are, and list the best candidates.

    Exit status: 0 someone is named, 1 nobody is, 2 error, 3 poor signal.

    \b
    Example:
      bioauth identify probe.csv --fs 250 --top 3
    """
    if files.sensor is None:
        recordings = files.read()
        with store.open() as auth:
            found = auth.identify(recordings, top=top, **terms)
    else:
        with files.open_sensor() as sensor, store.open() as auth, guidance() as show:
            capture = sensor.record(timeout=files.timeout, progress=show, policy=auth.policy)
            found = auth.identify(capture, top=top, **terms)
    lines = [describe(found)]
    if found.candidates:
        rows = [(one.user_id, f"{one.score:.2f}") for one in found.candidates]
        lines.append(table([("candidate", "score"), *rows]))
    _finish(as_json, found, "\n".join(lines), {})


@click.command()
@click.argument("attempt_id")
@store_options
@json_option
def confirm(attempt_id: str, store: StoreAccess, as_json: bool) -> None:
    """Say that the person behind an attempt passed the fallback, such as a PIN or a guard.

    Their failures are cleared, and their template learns from the attempt. ATTEMPT_ID comes from
    `verify`, and works once, for five minutes.

    Exit status: 0 confirmed, 1 the id is unknown, used or too old, 2 error.

    \b
    Example:
      bioauth confirm 3f2b8c1d9e7a4f60b5c2d8e1a7f4093c
    """
    from bioauth._service.confirm import confirm as confirm_attempt

    with store.engine() as engine:
        confirmed, learned = confirm_attempt(engine, attempt_id, bioauth.Caller())
    if not confirmed:
        text = "Not confirmed: an id works once, for five minutes. Verify again."
    elif learned:
        text = "Confirmed: the failures are cleared, and the template has learned."
    else:
        text = "Confirmed: the failures are cleared. The template learned nothing from it."
    emit(as_json, {"confirmed": confirmed, "learned": learned}, text)
    click.get_current_context().exit(0 if confirmed else REFUSED)


def describe(answer: Decision | Identification) -> str:
    """Return one line that begins with the outcome."""
    if isinstance(answer, Decision):
        who, score = "", answer.score
    else:
        who = "" if answer.user_id is None else f" as {answer.user_id}"
        score = answer.candidates[0].score if answer.candidates else None
    scores = "" if score is None else f" (score {score:.2f}, threshold {answer.threshold:.2f})"
    reason = "" if answer else f": {answer.reason}"
    return printable(f"{answer.outcome}{who}{scores}{reason}")


def _finish(
    as_json: bool, answer: Decision | Identification, text: str, extra: dict[str, object]
) -> NoReturn:
    if answer.receipt is not None:
        text += f"\nReceipt: {answer.receipt}"
    emit(as_json, {"accepted": answer.accepted, **json_value(answer), **extra}, text)
    click.get_current_context().exit(_STATUS.get(answer.outcome, REFUSED))

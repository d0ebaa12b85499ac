"""Commands about the people in a store."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bioauth

from ._access import StoreAccess
from ._imports import dry_run_option, report_import
from ._options import FILE, json_option, store_options, together, was_given
from ._output import counted, emit, printable, table, warn

if TYPE_CHECKING:
    from bioauth._service.people import Only, UserInfo

_HEADINGS = (
    *("user", "days", "learned", "last seen", "locked", "needs session", "consent"),
    *("status", "valid until", "name"),
)
_FILTERS: "dict[Only, str]" = {
    "locked": "Only those who are locked out.",
    "needs_session": "Only those who need a fresh session.",
    "failures": "Only those who are locked out, or whose last try failed this week.",
    "not_enrolled": "Only those who still have to enrol.",
    "suspended": "Only those who are suspended.",
    "exempt": "Only those who are exempt.",
    "doubtful": "Only those with a visit that does not resemble their enrolment.",
}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


@click.group(invoke_without_command=True)
@click.option("--long", is_flag=True, help="Also show days, last visit, lock, consent and name.")
@click.option("--all", "everyone", is_flag=True, help="Also list those who have not enrolled.")
@click.option("--search", metavar="TEXT", default="", help="Only those with this in id or name.")
@together(*(click.option(_flag(name), is_flag=True, help=text) for name, text in _FILTERS.items()))
@store_options
@json_option
def users(
    long: bool, everyone: bool, search: str, store: StoreAccess, as_json: bool, **filters: bool
) -> None:
    """List the enrolled users, one a line. A search or a filter looks among everyone.

    \b
    Examples:
      bioauth users --json
      bioauth users --long --needs-session
      bioauth users import people.csv --dry-run
    """
    context = click.get_current_context()
    if context.invoked_subcommand is not None:
        return _refuse_options_before(context)
    from bioauth._service.people import every_user
    from bioauth.authenticator import engine_of

    chosen = [name for name in _FILTERS if filters[name]]
    if len(chosen) > 1:
        raise click.UsageError(f"Give {_flag(chosen[0])} or {_flag(chosen[1])}, not both.")
    only = chosen[0] if chosen else None
    everyone = everyone or bool(search or only)
    with store.open() as auth:
        if long or everyone:
            found = every_user(engine_of(auth).store, search, only)
            details = [one for one in found if everyone or one.has_template]
            names = [one.user_id for one in details]
        else:
            names = auth.users()
        with engine_of(auth).store.read() as snapshot:
            hidden = 0 if everyone else snapshot.users.unenrolled_count
    if long:
        emit(as_json, {"users": names, "details": details}, table([_HEADINGS, *map(_row, details)]))
    else:
        emit(as_json, {"users": names}, "\n".join(map(printable, names)))
    if hidden:
        click.echo(f"{hidden:,} more without a template: add --all to list them.", err=True)
    return None


def _refuse_options_before(context: click.Context) -> None:
    """Refuse options before a subcommand, which would not see them.

    Otherwise `users --store other.db import FILE` would write to the default store.
    """
    typed = click.core.ParameterSource.COMMANDLINE
    if any(context.get_parameter_source(name) is typed for name in context.params):
        raise click.UsageError(f"Put the options after `{context.invoked_subcommand}`.")


def _row(user: "UserInfo") -> list[object]:
    seen = user.last_seen and f"{user.last_seen:%Y-%m-%dT%H:%MZ}"
    consent = user.consent and f"{user.consent.time:%Y-%m-%d}"
    lock = "yes" if user.locked else None
    end = user.valid_until and f"{user.valid_until:%Y-%m-%dT%H:%MZ}"
    template = [user.days, user.learned_days, seen, lock, user.needs_session]
    return [user.user_id, *template, consent, _status(user), end, user.name]


def _status(user: "UserInfo") -> str:
    facts = {
        "suspended": user.suspended,
        "expired": user.expired,
        "exempt": user.exempt,
        "not enrolled": not user.has_template and not user.exempt,
    }
    return ", ".join(fact for fact, holds in facts.items() if holds) or "active"


def _show(user: "UserInfo", as_json: bool) -> None:
    facts = [*zip(_HEADINGS, _row(user), strict=True), ("badges", " ".join(user.badges) or None)]
    emit(as_json, user, table(facts))


@users.command()
@click.argument("user")
@store_options
@json_option
def show(user: str, store: StoreAccess, as_json: bool) -> None:
    """Show USER's name, status, badges and last visit.

    \b
    Example:
      bioauth users show alice
    """
    with store.open() as auth:
        _show(auth.user(user), as_json)


@users.command("set")
@click.argument("user")
@click.option("--name", metavar="TEXT", help="Their display name. An empty one clears it.")
@click.option("--valid-until", metavar="DATE", help="Their last day, a local time, or never.")
@click.option("--suspend/--resume", "suspended", help="Refuse them at every door, or stop that.")
@click.option("--exempt/--no-exempt", help="Excuse them from the heartbeat, or stop that.")
@store_options
@json_option
def set_details(user: str, store: StoreAccess, as_json: bool, **options: Any) -> None:
    """Change USER's details. A new id is added, with no template, by --name or --exempt.

    \b
    Examples:
      bioauth users set alice --suspend
      bioauth users set visitor-12 --name "Ana Silva" --exempt --valid-until 2027-03-05
    """
    from bioauth._service.bulk import Dates
    from bioauth._service.people import lookalikes
    from bioauth.authenticator import engine_of

    changes = {name: value for name, value in options.items() if was_given(name)}
    if not changes:
        raise click.UsageError("Say what to change, such as --name or --suspend.")
    if "valid_until" in changes:
        changes["valid_until"] = Dates().end_in(changes["valid_until"])
    with store.open() as auth:
        person = auth.update_user(user, **changes)
        if alike := lookalikes(engine_of(auth).store, person.user_id, person.name):
            warn(f"By id or name, {user!r} could be taken for {', '.join(map(repr, alike))}.")
    _show(person, as_json)


@users.command("import")
@click.argument("file", type=FILE)
@dry_run_option
@store_options
@json_option
def import_people(file: Path, dry_run: bool, store: StoreAccess, as_json: bool) -> None:
    """Add and update the people in a CSV FILE. They need no recordings, and it can be run twice.

    It needs the column user, and reads name, badge, valid_until, exempt, suspended and consent.
    An empty cell changes nothing. Bad rows are listed and left out, and the exit status is then 2.

    \b
    Example:
      bioauth users import people.csv --dry-run
    """
    from bioauth._service import bulk

    with store.engine() as engine:
        done = bulk.import_people(engine.store, file, bioauth.Caller(), dry_run=dry_run)
    report_import(done, as_json)


@click.command()
@click.argument("user")
@click.argument("out", type=FILE)
@store_options
@json_option
def export(user: str, out: Path, store: StoreAccess, as_json: bool) -> None:
    """Write all that is held about USER to a new JSON file, to hand to them. It is health data.

    \b
    Example:
      bioauth export alice alice.json
    """
    from bioauth.store import new_file

    with store.open() as auth, new_file(out) as draft:
        held = auth.export(user)
        draft.write_text(json.dumps(held, ensure_ascii=False), encoding="utf-8")
    entries = len(held["audit"])
    if held["user"] is None:
        warn(f"{user!r} is not enrolled, so only the audit log was searched.")
    if withheld := held["audit_withheld"]:
        warn(
            f"Earlier audit entries for this id were left out ({withheld:,}), as they may be about "
            "someone else. `bioauth audit --user` shows them."
        )
    text = f"Wrote {printable(out)}, with {entries:,} of the audit log's entries."
    emit(as_json, {"user_id": user, "path": out, "audit_entries": entries}, text)


@click.command()
@click.argument("user", required=False)
@click.option("--from", "leavers", type=FILE, help="Erase everyone in this CSV's user column.")
@dry_run_option
@store_options
@json_option
def remove(
    user: str | None, leavers: Path | None, dry_run: bool, store: StoreAccess, as_json: bool
) -> None:
    """Erase USER, at once and for good. The audit log and backups are unchanged.

    \b
    Examples:
      bioauth remove alice
      bioauth remove --from leavers.csv --dry-run
    """
    from bioauth._service.people import remove_users, unknown_user

    if user is not None and leavers is None:
        user_ids = [user]
    elif user is None and leavers is not None:
        from bioauth._service.bulk import read_user_ids

        user_ids = read_user_ids(leavers)
    else:
        raise click.UsageError("Give either USER or --from.")
    verb = "Would remove" if dry_run else "Removed"
    with store.engine() as engine:
        done = remove_users(engine, user_ids, bioauth.Caller(), dry_run=dry_run)
    if user is not None:
        if done.unknown:
            raise unknown_user(user)
        return emit(as_json, {"user_id": user}, f"{verb} {printable(user)}.")
    for user_id, other in done.misspelt.items():
        warn(f"Nobody has the id {user_id!r}, but {other!r} is still here. Is that who left?")
    if done.unknown:
        warn(f"These ids are nobody's: {', '.join(map(repr, done.unknown))}.")
    names = [printable(user_id) for user_id in done.removed if dry_run]
    return emit(as_json, done, "\n".join([*names, f"{verb} {counted(len(done.removed), 'user')}."]))


@click.command()
@click.argument("user", required=False)
@click.option("--identify", is_flag=True, help="Clear the throttle on identify instead.")
@store_options
@json_option
def unlock(user: str | None, identify: bool, store: StoreAccess, as_json: bool) -> None:
    """Clear USER's failed attempts, and with them any wait.

    \b
    Examples:
      bioauth unlock alice
      bioauth unlock --identify
    """
    if identify == (user is not None):
        raise click.UsageError("Give either USER or --identify.")
    with store.open() as auth:
        if user is None:
            auth.unlock_identify()
        else:
            auth.unlock(user)
    emit(as_json, {"user_id": user}, f"Unlocked {printable(user or 'identify')}.")


@click.command("undo-adaptation")
@click.argument("user")
@store_options
@json_option
def undo_adaptation(user: str, store: StoreAccess, as_json: bool) -> None:
    """Return USER's template to what was enrolled, dropping what `confirm` and `--adapt` added.

    \b
    Example:
      bioauth undo-adaptation alice
    """
    with store.open() as auth:
        undone = auth.undo_adaptation(user)
    text = f"Undid {counted(undone, 'update')} of {printable(user)}."
    emit(as_json, {"user_id": user, "undone": undone}, text)

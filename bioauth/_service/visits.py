"""Describes the visits in a template, and takes visits out of it again."""

from collections.abc import Callable
from dataclasses import replace

from bioauth._service.caller import Caller
from bioauth._service.engine import Engine
from bioauth._service.enrol import known_user
from bioauth._service.learn_site import learn_site
from bioauth.errors import InputError
from bioauth.matching import Template
from bioauth.store import Attempts


def read_template(engine: Engine, user_id: str, caller: Caller) -> Template:
    """Return a user's template. That is an export of health data, so it is audited first."""
    with engine.store.attempt() as transaction:
        user = known_user(transaction, user_id)
        transaction.audit_log.record("export", user_id, actor=caller.name, detail="template")
    return engine.uncalibrated.refresh(Template.from_bytes(user.template))


def undo_adaptation(engine: Engine, user_id: str, caller: Caller) -> int:
    """Drop every learned visit, and return how many recordings that was."""
    return _shrink(engine, user_id, Template.original, "undo_adaptation", None, caller).adapted


def remove_visit(engine: Engine, user_id: str, visit: int, caller: Caller) -> None:
    """Drop one visit, which `Visit.id` names."""

    def without_it(template: Template) -> Template:
        left = template.without_visit(visit)
        if isinstance(visit, bool) or len(left.entries) == len(template.entries):
            ids = ", ".join(str(each.entries[0].session) for each in template.by_visit())
            raise InputError(f"{user_id!r} has no visit {visit!r}: their visits are {ids}.")
        if not left.recordings:
            raise InputError("This is the only enrolled visit: replace it, or remove the user.")
        return left

    _shrink(engine, user_id, without_it, "remove_visit", f"visit {visit}", caller)


def _shrink(
    engine: Engine,
    user_id: str,
    change: Callable[[Template], Template],
    action: str,
    detail: str | None,
    caller: Caller,
) -> Template:
    """Apply `change` to a user's template, and return the template as it was before."""
    with engine.store.write() as transaction:
        user = known_user(transaction, user_id)
        before = Template.from_bytes(user.template)
        after = change(before)
        transaction.users.enrol_again(replace(user, template=after.to_bytes()))
        # An attempt that is waiting to be confirmed could teach the template the same thing again.
        Attempts(transaction.records).forget(user_id)
        if len(after.entries) < len(before.entries):  # the site model has learned from them too
            engine.forget(transaction, user_id)
            engine.note(transaction, [user_id])
        transaction.audit_log.record(action, user_id, actor=caller.name, detail=detail)
    engine.store.database.erase_journal()
    learn_site(engine)
    return before

"""The people in a store: their details and badges, searching for them, and their export."""

from bioauth._service.people._admin import (
    KEEP,
    Keep,
    Removal,
    add_person,
    changed,
    checked_changes,
    in_words,
    put_details,
    remove_user,
    remove_users,
    unlock,
    update_user,
)
from bioauth._service.people._badges import (
    add_badge,
    held_badges,
    holder_of,
    issue,
    require_free,
    require_room,
    revoke_badge,
)
from bioauth._service.people._export import export, export_pieces
from bioauth._service.people._info import Consent, UserInfo, unknown_user, user_info
from bioauth._service.people._listing import (
    Only,
    UserPage,
    every_user,
    lookalikes,
    one_user,
    user_page,
)
from bioauth._service.people._name_search import Names, fold, spelling

__all__ = [
    "KEEP",
    "Consent",
    "Keep",
    "Names",
    "Only",
    "Removal",
    "UserInfo",
    "UserPage",
    "add_badge",
    "add_person",
    "changed",
    "checked_changes",
    "every_user",
    "export",
    "export_pieces",
    "fold",
    "held_badges",
    "holder_of",
    "in_words",
    "issue",
    "lookalikes",
    "one_user",
    "put_details",
    "remove_user",
    "remove_users",
    "require_free",
    "require_room",
    "revoke_badge",
    "spelling",
    "unknown_user",
    "unlock",
    "update_user",
    "user_info",
    "user_page",
]

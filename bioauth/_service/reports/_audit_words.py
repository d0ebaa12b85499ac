"""The words in which the desk and its spreadsheet show the codes of the audit log."""

ACTIONS = {
    "verify": "Attempt",
    "identify": "Attempt without a name",
    "verify_retry": "Attempt sent again",
    "identify_retry": "Attempt without a name sent again",
    "confirm": "Fallback passed",
    "visit": "Visit to a door",
    "look_up": "Looked up by a door",
    "door_fault": "Door at fault",
    "door_recovered": "Door recovered",
    "door_tamper": "Door tampered with",
    "add_user": "Person added",
    "update_user": "Details changed",
    "add_badge": "Badge issued",
    "revoke_badge": "Badge revoked",
    "enroll": "Enrolled",
    "consent": "Consent recorded",
    "take": "Recorded at the desk",
    "trial": "Trial at the desk",
    "unlock": "Unlocked",
    "remove_visit": "Visit removed",
    "undo_adaptation": "Learning undone",
    "remove": "Removed",
    "export": "Data exported",
    "export_audit": "Audit log exported",
    "link_device": "Device linked",
    "unlink_device": "Device unlinked",
    "create": "Store created",
    "set_policy": "Policy changed",
    "learn_site": "Site model updated",
    "create_token": "Token created",
    "revoke_token": "Token revoked",
    "authenticate": "Invalid token",
    "denied": "Refused to a token",
}

OUTCOMES = {
    "accepted": "Accepted",
    "no_match": "Not recognised",
    "poor_signal": "Poor signal",
    "locked": "Locked out",
    "replay": "Replay",
    "unknown_user": "Unknown person",
    "not_enrolled": "Not enrolled",
    "unknown_badge": "Unknown badge",
    "revoked_badge": "Revoked badge",
    "suspended": "Suspended",
    "expired": "Expired",
    "exempt": "Exempt",
    "admitted": "Let in",
    "refused": "Turned away",
    "passed_on": "Passed to the panel",
}

CAUSES = {
    "too_short": "Let go too soon",
    "flat": "No contact",
    "clipped": "Signal too strong",
    "noisy": "Noise or movement",
    "no_heartbeat": "No heartbeat found",
    "too_few_beats": "Too few clean beats",
    "heart_rate": "Heart rate out of range",
    "missing_lead": "Other leads than enrolled",
    "missing_modality": "A signal was missing",
    "mixed_people": "More than one person",
}


def in_words(words: dict[str, str], code: str | None) -> str | None:
    """Look a code up in one of the tables above. One that is not listed is spelt out."""
    return code and words.get(code, code.replace("_", " ").capitalize())

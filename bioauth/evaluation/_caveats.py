"""What to keep in mind when reading the figures."""

from bioauth.evaluation._figures import Figures

_TRIALS_TO_TRUST = 30  # expected false matches; with fewer, a rate is known to worse than ±30%
_LOSS_TO_MENTION = 0.05


def caveats(
    later: Figures | None,
    same: Figures | None,
    fmr: float,
    duplicates: int,
    unreadable: int,
    undated: bool,
) -> list[str]:
    leading = later or same
    assert leading is not None
    trials, lost = leading.impostor_trials, leading.attempts - leading.genuine_trials
    obtained = leading.at_policy.fmr if leading.at_policy else None
    messages = []
    if obtained and obtained.low > fmr:
        messages.append(
            f"Impostors were accepted more often than promised: {obtained.value:.2g} against "
            f"{fmr:g}. Check the closest impostors for wrong labels."
        )
    if later is None:
        messages.append("There are no later-day figures, and same-day ones flatter any matcher.")
    if undated:
        messages.append("Where the manifest gives no date, each session is taken as another day.")
    if trials * fmr < _TRIALS_TO_TRUST:
        messages.append(
            f"{trials:,} impostor trials are few for a false-match rate of {fmr:g}: "
            f"it takes about {_TRIALS_TO_TRUST / fmr:,.0f}."
        )
    if lost > _LOSS_TO_MENTION * leading.attempts:
        messages.append(
            f"{lost} of {leading.attempts} attempts have no genuine score, since they or the "
            "person's enrolment were refused. Only the shares accepted count them."
        )
    if duplicates:
        messages.append(
            f"Recordings with duplicates: {duplicates}. The copies are scored like the rest, "
            "which distorts the figures: remove them."
        )
    if unreadable:
        messages.append(f"Files left out because they could not be read: {unreadable}.")
    return messages

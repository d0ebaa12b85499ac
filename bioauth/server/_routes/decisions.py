"""The routes that decide on recordings."""

from bioauth._service.confirm import confirm as confirm_attempt
from bioauth.decision import Decision, Identification
from bioauth.server import _answers, _requests
from bioauth.server._call import Admitted, Call, Router
from bioauth.server._openapi import describe_body
from bioauth.server._requests import IdempotencyKey

router = Router()


# Fields with a default are sent only when they apply, so an older client sees none that is new.
@router.post(
    "/v1/verify",
    openapi_extra=describe_body(_requests.Verify),
    response_model_exclude_defaults=True,
)
async def verify(
    call: Admitted, key: IdempotencyKey = None
) -> _answers.Decision | _answers.TerminalDecision:
    """Decide whether recordings are of the user they claim. A refusal has status 200 too."""

    def decide(body: _requests.Verify) -> Decision:
        return call.auth.verify(
            body.subject(),
            call.recordings(body),
            caller=call.caller(body.request_id, key, visit=body.visit, pilot=body.pilot),
            transaction=body.transaction,
            fmr=body.fmr,
        )

    decision = await call.run_on_body(decide, _requests.Verify)
    await release(call, "verify", decision)
    return decision_for(call, decision)


def decision_for(call: Call, decision: Decision) -> _answers.TerminalDecision:
    """Return as much of a decision as this token may see."""
    answer = _answers.TerminalDecision if call.is_terminal else _answers.Decision
    return answer.model_validate(decision)


@router.post(
    "/v1/identify",
    openapi_extra=describe_body(_requests.Identify),
    response_model_exclude_defaults=True,
)
async def identify(
    call: Admitted, key: IdempotencyKey = None
) -> _answers.Identification | _answers.TerminalIdentification:
    """Find whose recordings these are. `user_id` is null for a stranger."""

    def search(body: _requests.Identify) -> Identification:
        return call.auth.identify(
            call.recordings(body),
            top=body.top,
            caller=call.caller(body.request_id, key),
            transaction=body.transaction,
            fmr=body.fmr,
        )

    found = await call.run_on_body(search, _requests.Identify)
    await release(call, "identify", found)
    answer = _answers.TerminalIdentification if call.is_terminal else _answers.Identification
    return answer.model_validate(found)


async def release(call: Call, route: str, result: Decision | Identification) -> None:
    """Count a result. Delay a terminal's refusal, so that timing cannot show who is enrolled."""
    outcome = "exempt" if isinstance(result, Decision) and result.exempt else result.outcome
    call.service.metrics.decisions.labels(route, outcome, call.token.name).inc()
    if call.is_terminal and not result:
        await call.hide_time_taken()


@router.post_body("/v1/confirm")
def confirm(
    call: Call, body: _requests.Attempt
) -> _answers.Confirmation | _answers.TerminalConfirmation:
    """Say that the person behind an attempt passed the fallback."""
    caller = call.caller(visit=body.visit, pilot=body.pilot)
    result = confirm_attempt(
        call.engine, body.attempt_id, caller, user_id=body.user_id, in_background=True
    )
    answer = _answers.TerminalConfirmation if call.is_terminal else _answers.Confirmation
    return answer.model_validate(result)

"""Ways in which a terminal or a receptionist could try to pass as someone else."""

import pytest

from bioauth import Badge, Caller, InputError
from bioauth._service.people._badges import add_badge
from bioauth._stream import StreamedVerification
from bioauth.authenticator import engine_of
from tests.store.fixtures import ON_SQLITE

ATM, RECEPTION = Caller("atm", terminal=True), Caller("reception")

pytestmark = ON_SQLITE


def test_a_terminal_gets_no_receipt_for_a_badge_whose_holder_it_chose(auth, fresh):
    alices_card = Badge("4929 1007", default_user="bob")
    with pytest.raises(InputError, match="no receipt"):
        auth.verify(alices_card, fresh("bob"), caller=ATM, transaction="t")
    with pytest.raises(InputError, match="no receipt"):
        StreamedVerification(engine_of(auth), alices_card, caller=ATM, transaction="t").start()
    assert auth.verify(alices_card, fresh("bob"), caller=ATM).receipt is None


def test_the_fallback_of_a_badge_from_reception_clears_no_failures_until_it_is_proven(auth, fresh):
    def failures_after_a_confirmed_miss():
        auth.confirm(auth.verify(Badge("9"), fresh("mallory"), caller=ATM).attempt_id)
        return auth.user("alice").failures

    add_badge(auth._store, "alice", "9", RECEPTION, restricted=True)
    assert [failures_after_a_confirmed_miss() for _ in range(2)] == [1, 2]
    assert auth.verify(Badge("9"), fresh("alice"), caller=ATM)
    assert failures_after_a_confirmed_miss() == 0


def test_a_badge_from_reception_is_unproven_even_if_it_came_before_the_template(auth, fresh):
    auth.update_user("dave", name="Dave")
    add_badge(auth._store, "dave", "9", RECEPTION, restricted=True)
    auth.enroll("dave", fresh("mallory"))
    auth.confirm(auth.verify(Badge("9"), fresh("bob"), caller=ATM).attempt_id)
    assert auth.user("dave").failures == 1


@pytest.mark.parametrize("number", ["1007", "001007"])
def test_reception_cannot_take_the_card_whose_number_is_somebodys_id(auth, fresh, number):
    auth.enroll("01007", fresh("mallory"))
    with pytest.raises(InputError, match="another person's id"):
        add_badge(auth._store, "bob", number, RECEPTION, restricted=True)
    assert not auth.verify(Badge("01007", default_user="01007"), fresh("bob"))
    assert add_badge(auth._store, "01007", number, RECEPTION, restricted=True)

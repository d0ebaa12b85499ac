"""Two real servers on a PostgreSQL of their own, which the test crashes."""

import os

import pytest

from bioauth import Policy
from tests.rigs import fleet as server_fleet

pytestmark = pytest.mark.skipif(
    not os.environ.get("BIOAUTH_TEST_POSTGRES"), reason="PostgreSQL: set BIOAUTH_TEST_POSTGRES"
)


def test_two_servers_act_as_one_and_lose_nothing_in_a_crash():
    with server_fleet.running_fleet() as fleet:
        assert server_fleet.across_servers(fleet) == ["accepted", "accepted", "replay"]

        assert server_fleet.confirmed_across_servers(fleet) == [True, False]
        assert server_fleet.while_read_only(fleet) == [503, 503, 200]

        impostors = server_fleet.parallel_impostors(fleet)
        assert impostors == {"no_match": Policy.max_failures, "locked": 32 - Policy.max_failures}

        ledger, _ = server_fleet.crash_under_load(fleet, writes=10)
        assert set(ledger.statuses) - {422} == {0, 200, 503}  # 422: a poor enrolment
        assert ledger.removed
        assert server_fleet.losses(fleet, ledger) == []
        assert server_fleet.without_standby(fleet)[0] == [503, 503, 0]
        password = fleet.url.split(":")[2].split("@")[0]
        assert password not in fleet.key_file.with_name("server.log").read_text()


def test_a_frozen_server_delays_only_the_user_that_it_held():
    with server_fleet.running_fleet() as fleet:
        outcomes, _, held_seconds = server_fleet.with_frozen_server(fleet)
    assert outcomes == ["accepted", "locks held", "accepted"]
    assert held_seconds <= 10

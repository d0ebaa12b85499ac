"""A door in your own program, for when `bioauth door` does not fit.

    python examples/door.py STORE KEY_FILE SENSOR

Badge numbers come on standard input. After a refusal, a guard there answers yes or no.
"""

import sys

from bioauth import Authenticator, BioauthError, Caller, Key, Outcome
from bioauth.sensors import open_sensor

# A terminal is told no score, and cannot tell an unknown badge from a wrong heart.
DOOR = Caller("front-door", terminal=True)


def admit(auth, badge, sensor, show, fallback):
    """True opens the door."""
    attempt_id = None
    for _ in range(3):
        show("Touch and hold still.")
        decision = auth.verify(badge, sensor, caller=DOOR, timeout=10)
        if decision:
            return True
        show(decision.reason)
        attempt_id = decision.attempt_id or attempt_id
        if decision.outcome not in (Outcome.POOR_SIGNAL, Outcome.NO_MATCH):
            break
    if decision.outcome is Outcome.REPLAY or not fallback():
        return False
    auth.confirm(attempt_id, caller=DOOR)
    return True


def ask_the_guard():
    print("Guard: is this the badge's owner?")
    return sys.stdin.readline().strip() == "yes"


def main(store, key_file, sensor_name):
    with Authenticator.open(store, Key.load(key_file)) as auth, open_sensor(sensor_name) as sensor:
        for badge in filter(None, map(str.strip, sys.stdin)):
            try:
                print("OPEN" if admit(auth, badge, sensor, print, ask_the_guard) else "SHUT")
            except BioauthError as error:
                print(error, file=sys.stderr)
                print("SHUT")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 4 else sys.exit(__doc__)

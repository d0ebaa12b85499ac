"""Run by the first release: fills the stores named on the command line, or tries to open them."""

import json
import sys
from pathlib import Path

from bioauth import Authenticator, Key, Policy
from bioauth.errors import StoreError
from bioauth.simulate import Person

POLICY = Policy(fmr=0.01, max_failures=2, adapt=True)
PASSPHRASE = "correct horse battery staple"


def key_of(folder, kind):
    return (
        Key.from_passphrase(PASSPHRASE) if kind == "passphrase" else Key.load(folder / "doors.key")
    )


def fill(location, folder, kind):
    with Authenticator.create(location, key_of(folder, kind), policy=POLICY, warm=False) as auth:
        for seed in range(32):
            auth.enroll(f"p{seed}", Person(seed).ecg(10))
        auth.enroll("p0", [Person(0).ecg(day=1), Person(0).pcg(day=1)], add=True)
        auth.calibrate()
        assert auth.verify("p1", Person(1).ecg(take=1))
        for _ in range(2):
            auth.verify("p2", Person(2).ecg(10))
        secret = auth.tokens.create("door", "terminal")
        auth.backup(folder / f"{kind}.backup")
        return {"head": auth.check().head, "secret": secret, "entries": len(auth.audit())}


def refusal(location, folder, kind):
    try:
        Authenticator.open(location, key_of(folder, kind), warm=False)
    except StoreError as error:
        return str(error)


if __name__ == "__main__":
    action, location, folder, kind = sys.argv[1:]
    print(json.dumps({"fill": fill, "open": refusal}[action](location, Path(folder), kind)))

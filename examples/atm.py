"""An ATM's client of the HTTP service. It needs only the standard library.

    python examples/atm.py TOKEN_FILE CARD_HOLDER SAMPLES_FILE HZ URL [URL...]

The file has a sample a line. The status is 0 only if the heartbeat matched.
"""

import json
import math
import sys
import time
import urllib.error
import urllib.request
import uuid
from http.client import HTTPException
from pathlib import Path
from urllib.parse import urlsplit

# With no handler for proxies or redirects, the token goes only where you say.
OPENER = urllib.request.OpenerDirector()
for handler in ("HTTPHandler", "HTTPSHandler", "HTTPErrorProcessor", "HTTPDefaultErrorHandler"):
    OPENER.add_handler(getattr(urllib.request, handler)())


def ask(urls, token, card_holder, samples, fs):
    """The decision, or None if no server could give one. None must not dispense cash."""
    known = [value if math.isfinite(value) else None for value in samples]
    attempt = {
        "user_id": card_holder,
        "recordings": [{"samples": known, "fs": fs}],
        "request_id": str(uuid.uuid4()),  # the same in every retry, or a retry would be a replay
    }
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    for url in urls * 2:
        request = urllib.request.Request(f"{url}/v1/verify", json.dumps(attempt).encode(), headers)
        try:
            with OPENER.open(request, timeout=5) as answer:
                return json.load(answer)
        except urllib.error.HTTPError as error:
            with error:
                if error.code < 500 and error.code != 429:
                    sys.exit(f"{url} answered {error.code}: {error.read().decode()}")
        except (OSError, HTTPException, ValueError):
            pass
        time.sleep(0.5)
    return None


def main(token_file, card_holder, samples_file, fs, *urls):
    for parts in map(urlsplit, urls):
        local = parts.scheme == "http" and parts.hostname in ("localhost", "127.0.0.1", "::1")
        if parts.scheme != "https" and not local:
            sys.exit("Use https: over http, anyone on the network can answer 'accepted'.")
    token = Path(token_file).read_text().strip()
    samples = map(float, Path(samples_file).read_text().split())
    decision = ask(urls, token, card_holder, samples, float(fs))
    if decision is None:
        sys.exit("Out of service.")
    print(decision["reason"])
    sys.exit(0 if decision["accepted"] is True else 1)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 5 else sys.exit(__doc__)

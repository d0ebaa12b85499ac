"""One fresh process at a door, for the `scale` benchmark. It prints what it measured as JSON.

python -m benchmarks.speed._scale_process verify|identify STORE KEY_FILE USER RECORDING
"""

import json
import re
import sys
import time
from pathlib import Path

import bioauth


def _peak_megabytes() -> float:
    """From Linux itself: `getrusage` would report the parent's peak if that is higher."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def main() -> None:
    action, store, key_file, user, path = sys.argv[1:]
    key, probe = bioauth.Key.load(key_file), bioauth.read(path, channels=["I"])
    start = time.perf_counter()
    with bioauth.Authenticator.open(store, key) as auth:
        answer = auth.verify(user, probe) if action == "verify" else auth.identify(probe)
        seconds = time.perf_counter() - start
    if answer.outcome not in ("accepted", "no_match"):
        sys.exit(f"Nothing was compared: {answer.reason}")
    found = {"seconds": seconds, "megabytes": _peak_megabytes(), "index": "faiss" in sys.modules}
    print(json.dumps(found))


if __name__ == "__main__":
    main()

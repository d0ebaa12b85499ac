"""Runs every benchmark, or those named, one after another: `python -m benchmarks [NAME...]`."""

import subprocess
import sys
from pathlib import Path


def available() -> list[str]:
    scripts = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    return [path.stem for path in scripts if '__name__ == "__main__"' in path.read_text("utf-8")]


def main() -> None:
    names = sys.argv[1:] or available()
    if not set(names) <= set(available()):
        sys.exit(f"Choose from: {', '.join(available())}.")
    failed = []
    for name in names:
        print(f"## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()

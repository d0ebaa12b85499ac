"""Runs every benchmark, several, or one with its own arguments.

python -m benchmarks [NAME...]
python -m benchmarks NAME [--] ARGUMENT...
"""

import subprocess
import sys
from pathlib import Path


def available() -> dict[str, str]:
    """The module of each name."""
    return {
        path.stem: f"benchmarks.{path.parent.name}.{path.stem}"
        for path in sorted(Path(__file__).parent.glob("*/[a-z]*.py"))
        if '__name__ == "__main__"' in path.read_text("utf-8")
    }


def main() -> None:
    modules = available()
    names, arguments = sys.argv[1:] or list(modules), []
    if names[0] not in modules:
        sys.exit(f"Choose from: {', '.join(modules)}.")
    if not set(names) <= set(modules):
        names, arguments = names[:1], [word for word in names[1:] if word != "--"]
    failed = []
    for name in names:
        print(f"## {name}\n", flush=True)
        command = [sys.executable, "-m", modules[name], *arguments]
        if subprocess.run(command, check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()

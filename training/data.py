"""Where the data sets are."""

import os
import sys
from pathlib import Path


def data_dir(name: str) -> Path:
    """The folder of one data set under `BIOAUTH_DATA`."""
    folder = Path(os.environ.get("BIOAUTH_DATA", "")) / name
    if not (folder / "manifest.csv").exists():
        sys.exit(f"Set BIOAUTH_DATA to a folder that holds {name}/manifest.csv.")
    return folder

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, one subfolder a set."""
    if not os.environ.get("BIOAUTH_DATA"):
        pytest.skip("real recordings: set BIOAUTH_DATA")
    return Path(os.environ["BIOAUTH_DATA"])

import compileall
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# The workers already fill the cores, and idle BLAS threads would spin. Subprocesses inherit this.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Run one worker more than there are cores, since many tests wait for a device or a server."""
    if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ:
        return None
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return (cores or 1) + 1


def pytest_sessionstart(session):
    """Compile the source once. Otherwise, under PYTHONDONTWRITEBYTECODE, each subprocess would."""
    if not hasattr(session.config, "workerinput"):
        for package in ("bioauth", "cli"):
            compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, one subfolder a set."""
    if not os.environ.get("BIOAUTH_DATA"):
        pytest.skip("real recordings: set BIOAUTH_DATA")
    return Path(os.environ["BIOAUTH_DATA"])

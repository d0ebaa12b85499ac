import os
import subprocess
import sys

import pytest

MODULE = """
from bioauth._dsp import kernel

@kernel
def double(x):
    return 2 * x

print(double(21))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cache's place is XDG's")
def test_compiled_code_goes_to_the_users_cache_and_never_beside_the_source(tmp_path):
    (tmp_path / "source").mkdir()
    script = tmp_path / "source" / "module.py"
    script.write_text(MODULE)
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    assert subprocess.check_output([sys.executable, script], env=environment).strip() == b"42"
    assert list((tmp_path / "source").iterdir()) == [script]
    assert list((tmp_path / "cache" / "bioauth").rglob("*.nbi"))

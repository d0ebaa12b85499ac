import gc
import os
import subprocess
import sys

import pytest
from numba import TypingError

from bioauth._dsp import compiling_less, kernel, light_kernel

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


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbc", 0), ("*.nb?", 40)])
def test_a_cache_file_cut_short_is_discarded_and_made_again(tmp_path, pattern, kept):
    script = tmp_path / "module.py"
    script.write_text(MODULE + "print(double.stats.cache_hits.total())")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        return subprocess.check_output([sys.executable, script], env=environment).split()

    run()
    for path in (tmp_path / "cache").rglob(pattern):
        os.truncate(path, kept)
    assert [run(), run()] == [[b"42", b"0"], [b"42", b"1"]]


@pytest.mark.parametrize("running", [True, False])
def test_even_a_failed_compilation_leaves_the_garbage_collector_as_it_was(running):
    (gc.enable if running else gc.disable)()
    try:
        with pytest.raises(TypingError):
            kernel(lambda x: x.no_such_thing)(1)
        assert gc.isenabled() == running
    finally:
        gc.enable()


def test_warming_compiles_every_kernel_of_an_attempt():
    script = """
import sys, numba
from bioauth import _replay, ecg
ecg.warm(), _replay.warm()
for name in [name for name in sys.modules if name.startswith("bioauth.")]:
    for each in vars(sys.modules[name]).values():
        if isinstance(each, numba.core.dispatcher.Dispatcher) and not each.signatures:
            print(each.__name__)
"""
    cold = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert cold == {"nearest_products"}  # of a comparator that only `compare` uses


@pytest.mark.parametrize(
    "change",
    [
        "sys.modules['numba.misc.appdirs'] = None",
        "del numba.misc.appdirs.AppDirs",
        "numba.core.caching.FunctionCache = type('Other', (), {})",
    ],
)
def test_kernels_run_and_are_cached_when_numbas_internals_change(tmp_path, change):
    script = tmp_path / "module.py"
    script.write_text(f"import sys, numba\n{change}\n{MODULE}")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert subprocess.check_output([sys.executable, script], env=environment).strip() == b"42"
    assert list((tmp_path / "cache").rglob("*.nbi"))


def test_compiling_less_compiles_no_light_kernel():
    double = light_kernel(lambda x: 2 * x)
    with compiling_less():
        assert double(21) == 42
    assert not double.signatures
    assert double(21) == 42
    assert double.signatures


def test_compiling_less_gives_the_same_beats_fingerprints_and_distances():
    script = """
import numpy as np
from bioauth._dsp import compiling_less, convolve
from bioauth._replay import History
from bioauth._service.frontends import measure
from bioauth.phasespace import mnpd
from bioauth.simulate import Person

def numbers(seed):
    first, other = (measure(Person(seed, ectopy=0.15 * seed).ecg(day=day)) for day in (0, 1))
    history = History().remember([first], "accepted")
    assert history.has_seen([first]) and not history.has_seen([other])
    probe, *gallery = (np.random.default_rng(size).random((size, 3)) for size in (21, 1, 8, 30))
    return np.r_[first.leads[0].shape, mnpd(probe, gallery)], history.to_bytes()

with compiling_less():
    plain = [numbers(seed) for seed in range(3)]
assert not convolve.signatures
for seed, (values, fingerprints) in enumerate(plain):
    np.testing.assert_allclose(values, numbers(seed)[0], atol=1e-6)
    assert fingerprints == numbers(seed)[1]
assert convolve.signatures
"""
    subprocess.run([sys.executable, "-c", script], check=True)  # where nothing is compiled yet

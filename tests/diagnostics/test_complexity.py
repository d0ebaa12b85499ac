import math

import numpy as np
import pytest
from scipy.integrate import odeint

from bioauth import InputError, PoorSignalError
from bioauth.diagnostics import measure_complexity

NOISE = np.random.default_rng(0).normal(size=5000)


def test_white_noise():
    found = measure_complexity(NOISE, scales=4)
    # Two block means are within r of each other with probability erf(r √scale / 2).
    exact = [-math.log(math.erf(0.1 * math.sqrt(scale))) for scale in (1, 2, 3, 4)]
    assert found.multiscale_entropy == pytest.approx(exact, abs=0.06)
    assert found.sample_entropy == pytest.approx(exact[0], abs=0.03)
    assert found.approximate_entropy == pytest.approx(exact[0], abs=0.1)
    assert found.correlation_dimension == pytest.approx(3, abs=0.1)
    assert found.dfa_exponent == pytest.approx(0.5, abs=0.05)


def test_random_walk():
    walk = measure_complexity(np.cumsum(NOISE[:2000]), scales=1)
    assert walk.dfa_exponent == pytest.approx(1.5, abs=0.1)


def test_logistic_map():
    orbit = [0.3]
    for _ in range(5100):
        orbit.append(4 * orbit[-1] * (1 - orbit[-1]))
    found = measure_complexity(orbit[100:], scales=1)
    assert found.lyapunov_exponent == pytest.approx(math.log(2), abs=0.01)
    assert found.approximate_entropy == pytest.approx(math.log(2), abs=0.05)
    assert found.correlation_dimension == pytest.approx(1, abs=0.1)


def test_lorenz_system():
    def flow(v, _):
        return 10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 / 3 * v[2]

    step = 0.02
    x = odeint(flow, [1, 1, 1], np.arange(11_000) * step)[1000:, 0]
    found = measure_complexity(x, dimension=5, delay=5, scales=1)
    assert found.correlation_dimension == pytest.approx(2.05, abs=0.08)
    assert found.lyapunov_exponent / step == pytest.approx(0.906, abs=0.15)


def test_a_cycle_neither_diverges_nor_depends_on_units():
    wave = np.sin(0.1 * np.arange(1500))
    found, scaled = (measure_complexity(x, delay=10, scales=1) for x in (wave, 900 * wave + 7))
    assert found.lyapunov_exponent == pytest.approx(0, abs=1e-3)
    assert found.correlation_dimension == pytest.approx(1, abs=0.15)
    assert scaled.sample_entropy == pytest.approx(found.sample_entropy)


def test_a_series_of_few_values_has_no_dimension():
    found = measure_complexity(np.tile([0, 1, 2], 100))
    assert math.isnan(found.correlation_dimension)
    assert found.sample_entropy == 0


@pytest.mark.parametrize(
    ("series", "error"),
    [
        (NOISE[:100], PoorSignalError),
        (np.ones(500), PoorSignalError),
        (np.append(NOISE, np.nan), InputError),
        (NOISE.reshape(-1, 2), InputError),
        (np.tile(NOISE, 7), InputError),
        (["a"] * 300, InputError),
    ],
)
def test_unusable_series(series, error):
    with pytest.raises(error):
        measure_complexity(series)

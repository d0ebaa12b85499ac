import numpy as np
import pytest

from bioauth.ecg._features import TIMES
from bioauth.ecg._network import Network


def test_the_shipped_twin_computes_what_pytorch_does():
    torch = pytest.importorskip("torch", reason="PyTorch: install the extra 'training'")
    from training import ecg_network

    torch.manual_seed(0)
    beats = np.random.default_rng(0).normal(size=(32, len(TIMES))).astype(np.float32)
    inputs = ecg_network.as_images(beats)
    network = ecg_network.build()
    with torch.no_grad():
        for _ in range(20):  # so that the batch normalisations have something to fold in
            network(inputs)
        expected = network.eval()(inputs).numpy()
    ours = Network(ecg_network.export(network))(beats)
    np.testing.assert_allclose(ours, expected, atol=0.005 * np.abs(expected).max())

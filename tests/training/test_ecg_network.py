import json

import numpy as np
import pytest

from bioauth._service.frontends import measure
from bioauth.ecg._features import TIMES, levelled, standard
from bioauth.ecg._model import EcgModel
from bioauth.ecg._network import Network
from bioauth.models import pretrained_arrays
from bioauth.scoring import Scorer
from bioauth.simulate import Person
from training.ecg_data import at_usual_period


def test_training_stretches_a_beat_as_the_model_does():
    shapes = np.tile(measure(Person(1).ecg()).leads[0].shape, (4, 1))
    periods = np.array([0.3, 0.5, 1.0, 1.6], np.float32)
    stretched = levelled(at_usual_period(shapes, periods, TIMES))
    np.testing.assert_allclose(stretched, standard(shapes, periods), atol=1e-4)


def test_the_numpy_network_computes_what_pytorch_does():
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


def test_a_few_steps_of_training_give_a_model_that_scores(data, tmp_path):
    pytest.importorskip("torch", reason="PyTorch: install the extra 'training'")
    from training import ecg

    ecg.main(["--steps", "20", "--every", "4", "--out", str(tmp_path / "ecg.npz")])
    with np.load(tmp_path / "ecg.npz") as file:
        weights = dict(file)
    assert set(weights) == set(pretrained_arrays("ecg"))
    assert set(json.loads(str(weights["provenance"]))) == {"commit", "seed", "data_sha256"}
    model = EcgModel(weights)
    scorer = Scorer(lambda _: model)
    own, later, other = (
        scorer.probe([measure(Person(seed).ecg(day=day))]) for seed, day in [(1, 0), (1, 1), (2, 0)]
    )
    assert scorer.match(own, later).score > scorer.match(own, other).score

"""Rebuilds bioauth/models/ecg_gate.npz: `python -m training.gate`."""

from itertools import pairwise

import numpy as np
import torch
from torch import nn

from bioauth._dsp import Floats
from bioauth.ecg._gate import Verdict
from training.beats_committee import save
from training.gate_data import SOURCES, examples

_WIDTHS = (64, 32)
_STEPS, _BATCH, _LEARNING_RATE, _DECAY = 16_000, 512, 6e-3, 0.1
_JITTER = 0.04  # deviations of noise on each input, so that no verdict hangs on a fine distinction
_EXTREME = 0.0005  # share of the examples beyond which an input is held


def fit(inputs: Floats, verdicts: Floats, weights: Floats, seed: int = 0) -> dict[str, Floats]:
    """The arrays that `verdict_scores` reads."""
    torch.manual_seed(seed)
    least, most = np.quantile(inputs, (_EXTREME, 1 - _EXTREME), axis=0)
    inputs = inputs.clip(least, most)
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0)
    rows, truth = torch.tensor((inputs - mean) / deviation).float(), torch.tensor(verdicts)
    sizes = (len(mean), *_WIDTHS, len(Verdict))
    layers = [nn.Linear(*pair) for pair in pairwise(sizes)]
    network = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, total_steps=_STEPS)
    drawn = np.random.default_rng(seed).choice(
        len(rows), (_STEPS, _BATCH), p=weights / sum(weights)
    )
    for batch in torch.tensor(drawn):
        scores = network(rows[batch] + _JITTER * torch.randn(_BATCH, len(mean)))
        optimiser.zero_grad()
        torch.autograd.backward(nn.functional.cross_entropy(scores, truth[batch]))
        optimiser.step()
        schedule.step()
    model = {"least": least, "most": most}
    for number, layer in enumerate(layers):
        model[f"weights{number}"] = layer.weight.detach().numpy().T
        model[f"biases{number}"] = layer.bias.detach().numpy()
    model["weights0"] = model["weights0"] / deviation[:, None]
    model["biases0"] = model["biases0"] - mean @ model["weights0"]
    return {name: np.ascontiguousarray(array, np.float32) for name, array in model.items()}


def main() -> None:
    inputs, verdicts = zip(*map(examples, SOURCES), strict=True)
    weights = np.repeat([weight for _, weight in SOURCES.values()], list(map(len, verdicts)))
    save("ecg_gate", fit(np.concatenate(inputs), np.concatenate(verdicts), weights))


if __name__ == "__main__":
    main()

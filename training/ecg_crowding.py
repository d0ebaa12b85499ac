"""Teaches a small network how crowded an embedding's neighbourhood is, on its sensor and lead.

It stands for a bank of cohorts, one for each of many sensors, at a hundredth of the size and time.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from bioauth._dsp import Vectors
from bioauth.matching import closeness, crowding_of
from training.ecg_pairs import Pairs

_SITES, _PEOPLE = 4000, 48
_HIDDEN, _STEPS, _BATCH, _RATE = 256, 4000, 512, 5e-3
# One beat may be a rare heart on a plain sensor, or a common one on a harsh sensor. A high
# quantile takes the second to be true, wherever it may be.
_QUANTILE = 0.98
_SHRINK = 0.97  # keeps it off 1, where the cosine warp would blow up its errors
_INPUT_GAIN = 8  # brings a unit vector's parts near to 1


def train(embed: Callable[[Vectors], Vectors], pairs: Pairs, seed: int) -> dict[str, Any]:
    vectors, crowding = [], []
    for _ in range(_SITES):
        crowd, anyone = pairs.site(_PEOPLE)
        own = embed(np.concatenate((crowd, anyone[: _PEOPLE // 4])))
        cosines = own @ own[:_PEOPLE].T
        np.fill_diagonal(cosines, -1)
        vectors.append(own * _INPUT_GAIN)
        crowding.append(crowding_of(closeness(cosines).mean(axis=1)))
    inputs, targets = (torch.tensor(np.concatenate(each)).float() for each in (vectors, crowding))

    torch.manual_seed(seed)
    first, last = nn.Linear(inputs.shape[1], _HIDDEN), nn.Linear(_HIDDEN, 1)
    network = nn.Sequential(first, nn.ReLU(), last)
    optimiser = torch.optim.AdamW(network.parameters(), _RATE)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, _STEPS)
    for _ in range(_STEPS):
        rows = torch.randint(len(inputs), (_BATCH,))
        optimiser.zero_grad()
        errors = targets[rows] - network(inputs[rows])[:, 0]
        torch.maximum(_QUANTILE * errors, (_QUANTILE - 1) * errors).mean().backward()
        optimiser.step()
        schedule.step()
    parts = first.weight.T * _INPUT_GAIN, first.bias, last.weight[0] * _SHRINK, last.bias * _SHRINK
    return {f"crowding{n}": part.detach().contiguous().numpy() for n, part in enumerate(parts)}


def mean(networks: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Their hidden layers side by side. One alone errs on the rarest sensors, each its own way."""
    parts = [[network[f"crowding{n}"] for network in networks] for n in range(4)]
    first, bias, last = map(np.hstack, parts[:3])
    joined = first, bias, last / len(networks), np.mean(parts[3], axis=0)
    return {f"crowding{n}": part for n, part in enumerate(joined)}

"""Trains the estimates of crowding and narrowness on made-up sites.

They stand for a bank of cohorts, one for each of many sensors, at a hundredth of the size and time.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn

from bioauth._dsp import Vectors
from bioauth.ecg._crowding import crowding_input
from training.ecg_pairs import Pairs

_SITES, _CROWD, _OTHERS = 18_000, 48, 12  # at each site, healthy people and anyone
# Longer training fits the made-up sensors better, and those of other kinds worse.
_HIDDEN, _STEPS, _BATCH, _RATE = (256, 64), 8000, 12, 4e-3  # a batch is of sites
_TAIL = slice(2, 24)  # ranks among a site's 2,832 pairs: about 1 to 8 in 1,000
# One beat may be a rare heart on a plain sensor, or a common one on a harsh sensor. Too low an
# estimate costs exponentially, as the false-match rate grows, so the second is assumed.
_GROWTH, _STEEPEST = 6.0, 2.0  # of that exponent; and where it turns linear, for a steady gradient
_DRIFT = 0.04  # added to all inputs of a site alike: no real sensor is just like a made-up one
_NARROWNESS_HIDDEN, _NARROWNESS_BATCH = (128, 32), 384  # a batch is of beats
_NEAR = slice(20, 200)  # ranks among the crowd's 2,256 pairs
_QUANTILE = 0.25  # low, so that a rare heart is seldom taken for another sensor

Network = Callable[[torch.Tensor], torch.Tensor]
Loss = Callable[[Network], torch.Tensor]  # on a fresh batch


def train(
    embed: Callable[[Vectors], Vectors], pairs: Pairs, cosine_warp: float, seed: int
) -> dict[str, Any]:
    inputs, likeness = _sites(embed, pairs, cosine_warp)
    width = inputs.shape[2]
    crowding = _fitted("crowding", (width, *_HIDDEN), _crowding_loss(inputs, likeness), seed)
    loss = _narrowness_loss(inputs, likeness)
    return crowding | _fitted("narrowness", (width, *_NARROWNESS_HIDDEN), loss, seed)


def _fitted(name: str, widths: Sequence[int], loss: Loss, seed: int) -> dict[str, Any]:
    torch.manual_seed(seed)
    layers = [nn.Linear(*pair) for pair in pairwise((*widths, 1))]
    network = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])
    optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, _STEPS)
    for _ in range(_STEPS):
        optimiser.zero_grad()
        loss(network).backward()
        optimiser.step()
        schedule.step()
    arrays = {}
    for n, layer in enumerate(layers):
        arrays[f"{name}_kernel{n}"] = layer.weight.detach().T.numpy().astype(np.float16, "C")
        arrays[f"{name}_bias{n}"] = layer.bias.detach().numpy()
    return arrays


def _sites(
    embed: Callable[[Vectors], Vectors], pairs: Pairs, cosine_warp: float
) -> tuple[torch.Tensor, torch.Tensor]:
    """For each site: everyone's input, and the warped cosine of each of the crowd with everyone."""
    inputs, likeness = [], []
    for _ in range(_SITES):
        beats = pairs.site(_CROWD, _OTHERS)
        vectors = embed(beats)
        cosines = np.minimum(vectors[:_CROWD] @ vectors.T, 1)
        np.fill_diagonal(cosines, -1)
        inputs.append(crowding_input(beats, vectors).astype(np.float16))
        likeness.append(-np.log1p(-cosine_warp * cosines))
    return torch.from_numpy(np.array(inputs)), torch.from_numpy(np.array(likeness))


def _crowding_loss(inputs: torch.Tensor, likeness: torch.Tensor) -> Loss:
    """Low bars let users in; but each site pays for how far its nearest strangers clear theirs."""

    def loss(network: Network) -> torch.Tensor:
        sites = torch.randint(_SITES, (_BATCH,))
        bars = network(inputs[sites] + _DRIFT * torch.randn(_BATCH, 1, inputs.shape[2]))[..., 0]
        margins = likeness[sites] - (bars[:, :_CROWD, None] + bars[:, None]) / 2
        excess = _GROWTH * margins.flatten(1).topk(_TAIL.stop).values[:, _TAIL].mean(1)
        cost = excess.clamp(max=_STEEPEST).exp() * (1 + (excess - _STEEPEST).relu())
        return bars.mean() + cost.mean() / _GROWTH

    return loss


def _narrowness_loss(inputs: torch.Tensor, likeness: torch.Tensor) -> Loss:
    """Quantile regression from anyone's beat, healthy or not, to how alike the site's crowd is."""
    levels = likeness[..., :_CROWD].flatten(1).topk(_NEAR.stop).values[:, _NEAR].mean(1)
    size = (_NARROWNESS_BATCH,)

    def loss(network: Network) -> torch.Tensor:
        sites, healthy = torch.randint(_SITES, size), torch.rand(size) < 0.5
        people = torch.where(
            healthy, torch.randint(_CROWD, size), _CROWD + torch.randint(_OTHERS, size)
        )
        beats = inputs[sites, people] + _DRIFT * torch.randn(*size, inputs.shape[2])
        errors = levels[sites] - network(beats)[:, 0]
        return torch.maximum(_QUANTILE * errors, (_QUANTILE - 1) * errors).mean()

    return loss

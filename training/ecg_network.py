"""Trains the embedding network, and exports it for `bioauth.ecg._network`."""

import sys
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from bioauth._dsp import Vectors
from bioauth.ecg._features import TIMES
from bioauth.ecg._network import network_input
from training.ecg_pairs import Pairs

_CONVOLUTIONS = ((24, 7, 2), (48, 5, 2), (80, 5, 2))  # outputs, taps, stride
_HIDDEN, _WIDTH = 256, 64
_BATCH, _TEMPERATURE, _RATE = 256, 0.06, 4e-3
_ROBUSTNESS = 0.2  # the power q of the generalised cross-entropy; 0 would give the usual one


def build() -> nn.Sequential:
    """Build the network. It takes images one row high, which PyTorch convolves fastest on a CPU."""
    layers: list[nn.Module] = []
    inputs, length = 3, len(TIMES)
    for outputs, taps, stride in _CONVOLUTIONS:
        convolution = nn.Conv2d(inputs, outputs, (1, taps), (1, stride), bias=False)
        layers += [convolution, nn.BatchNorm2d(outputs), nn.ReLU()]
        inputs, length = outputs, (length - taps) // stride + 1
    dense = nn.Linear(inputs * length, _HIDDEN, bias=False)
    layers += [nn.Flatten(), dense, nn.BatchNorm1d(_HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, _WIDTH)]
    return nn.Sequential(*layers).to(memory_format=torch.channels_last)


def as_images(beats: Vectors) -> torch.Tensor:
    return torch.from_numpy(network_input(beats))[:, None].permute(0, 3, 1, 2)


def train(pairs: Pairs, steps: int, seed: int) -> nn.Sequential:
    torch.manual_seed(seed)
    network = build()
    optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, steps, pct_start=0.1)
    for step in range(steps):
        beats, patients = pairs.batch(_BATCH)
        with torch.autocast("cpu", torch.bfloat16):
            vectors = network(as_images(beats))
        loss = _contrastive(functional.normalize(vectors.float()), torch.from_numpy(patients))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        if step % 1000 == 0:
            print(f"step {step} of {steps}: loss {loss.item():.2f}", file=sys.stderr)
    return network.eval()


def _contrastive(vectors: torch.Tensor, patients: torch.Tensor) -> torch.Tensor:
    """The InfoNCE loss, as a generalised cross-entropy (Zhang and Sabuncu, 2018).

    That gives less weight to pairs that cannot be matched, such as those on either side of an
    infarct. Other pairs of the same patient do not count as negatives.
    """
    own = torch.arange(len(patients))
    related = (patients[:, None] == patients) & (own[:, None] != own)
    logits = (vectors[::2] @ vectors[1::2].T / _TEMPERATURE).masked_fill(related, -1e4)
    log_chances = logits.diagonal() - torch.stack((logits.logsumexp(0), logits.logsumexp(1)))
    return 2 * (1 - torch.exp(_ROBUSTNESS * log_chances)).mean() / _ROBUSTNESS


def export(network: nn.Sequential) -> dict[str, Any]:
    """Return kernels in shape (taps, inputs, outputs), with each batch normalisation folded in."""
    layers = [m for m in network if isinstance(m, nn.Conv2d | nn.Linear)]
    norms = [m for m in network if isinstance(m, nn.BatchNorm1d | nn.BatchNorm2d)]
    arrays: dict[str, Any] = {"strides": np.array([c[2] for c in _CONVOLUTIONS] + [1, 1])}
    inputs = 3
    for number, layer in enumerate(layers):
        weight = layer.weight.detach().reshape(len(layer.weight), inputs, -1)
        if number < len(norms):
            norm = norms[number]
            gain = norm.weight / torch.sqrt(norm.running_var + norm.eps)
            weight, bias = weight * gain[:, None, None], norm.bias - gain * norm.running_mean
        else:
            bias = layer.bias
        arrays[f"kernel{number}"] = weight.detach().permute(2, 1, 0).numpy().astype(np.float16, "C")
        arrays[f"bias{number}"] = bias.detach().numpy()
        inputs = len(weight)
    return arrays

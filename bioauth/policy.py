"""The rules of a store: its target error rates, and how it treats repeated failure."""

import math
from dataclasses import dataclass
from numbers import Integral

from bioauth.errors import InputError, _true_or_false, _within

FMR_BOUNDS = (1e-9, 0.5)
_BOUNDS = {
    "fmr": FMR_BOUNDS,
    "fpir": (1e-9, 0.5),
    "max_heart_rate": (60, 220),
    "misses_per_hour": (1, 3600),
}


@dataclass(frozen=True, kw_only=True)
class Policy:
    """The rules of one store. They are kept in the store, so every door applies the same ones.

    Attributes:
        fmr: the target false-match rate: how often `verify` may accept an impostor.
        fpir: the false-positive identification rate: how often `identify` may name a stranger.
        max_failures: consecutive failures before a wait. None turns off the lockout and the
            throttle on `identify`.
        detect_replay: refuse a recording that was seen before.
        adapt: update a template from recordings that were accepted well above the threshold.
        max_heart_rate: beats a minute above which a recording is a poor signal.
        required_modalities: the signals that each attempt must have, such as ``("ecg", "pcg")``.
        learn_site: keep fitting the site model to the enrolled people, which may raise scores as
            well as lower them. False freezes the model, and from then on scores are only lowered.
        misses_per_hour: how many misses of `identify` each caller is forgiven in an hour. It limits
            guessing, and must exceed the honest misses of the busiest door.

    Raises:
        InputError: a value is of the wrong kind, or out of range.
    """

    fmr: float = 1e-3
    fpir: float = 1e-2
    max_failures: int | None = 5
    detect_replay: bool = True
    adapt: bool = False
    max_heart_rate: float = 190.0
    required_modalities: tuple[str, ...] = ()
    learn_site: bool = True
    misses_per_hour: float = 60.0

    def __post_init__(self) -> None:
        for name, bounds in _BOUNDS.items():
            object.__setattr__(self, name, _within(name, getattr(self, name), *bounds))
        failures: object = self.max_failures
        if failures is not None:
            count = int(failures) if isinstance(failures, Integral) else 0
            if isinstance(failures, bool) or not 1 <= count <= 50:
                raise InputError(f"max_failures must be 1 to 50, or None; got {failures!r}.")
            object.__setattr__(self, "max_failures", count)
        for name in ("detect_replay", "adapt", "learn_site"):
            _true_or_false(name, getattr(self, name))
        required: object = self.required_modalities
        if not isinstance(required, tuple | list | set) or any(
            name not in ("ecg", "pcg") for name in required
        ):
            raise InputError(f"required_modalities must list 'ecg', 'pcg' or both: {required!r}.")
        object.__setattr__(self, "required_modalities", tuple(sorted(set(required))))

    @property
    def threshold(self) -> float:
        """The least score that `verify` accepts."""
        return -math.log10(self.fmr)

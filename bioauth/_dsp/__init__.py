"""General signal processing: array types, filters, resampling and compiled kernels."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from bioauth._dsp._arrays import Flags as Flags
    from bioauth._dsp._arrays import Floats as Floats
    from bioauth._dsp._arrays import Indices as Indices
    from bioauth._dsp._arrays import Positions as Positions
    from bioauth._dsp._arrays import Vectors as Vectors
    from bioauth._dsp._arrays import median as median
    from bioauth._dsp._arrays import unit as unit
    from bioauth._dsp._arrays import unit_rows as unit_rows
    from bioauth._dsp._dense import run_dense as run_dense
    from bioauth._dsp._filter import bandpass as bandpass
    from bioauth._dsp._filter import convolve as convolve
    from bioauth._dsp._filter import faded as faded
    from bioauth._dsp._filter import resample as resample
    from bioauth._dsp._filter import without_tone as without_tone
    from bioauth._dsp._kernel import compiling_less as compiling_less
    from bioauth._dsp._kernel import kernel as kernel
    from bioauth._dsp._kernel import light_kernel as light_kernel
    from bioauth._dsp._kernel import same_as as same_as
    from bioauth._dsp._kernel import subkernel as subkernel
    from bioauth._dsp._loops import correlate as correlate
    from bioauth._dsp._loops import dot as dot
    from bioauth._dsp._loops import median_of as median_of
    from bioauth._dsp._loops import ranked as ranked
    from bioauth._dsp._loops import sort_columns as sort_columns
else:
    __getattr__, __dir__, _ = lazy_loader.attach(
        __name__,
        submod_attrs={
            "_arrays": [
                "Flags",
                "Floats",
                "Indices",
                "Positions",
                "Vectors",
                "median",
                "unit",
                "unit_rows",
            ],
            "_dense": ["run_dense"],
            "_filter": ["bandpass", "convolve", "faded", "resample", "without_tone"],
            "_kernel": ["compiling_less", "kernel", "light_kernel", "same_as", "subkernel"],
            "_loops": ["correlate", "dot", "median_of", "ranked", "sort_columns"],
        },
    )

__all__: list[str] = []

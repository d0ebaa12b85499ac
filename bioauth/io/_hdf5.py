"""Reads the datasets and attributes of an HDF5 file as named variables, through h5py."""

from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np

from bioauth.errors import InputError, _as_input_error
from bioauth.io._contents import Contents, Request, missing_extra
from bioauth.io._layout import from_variables
from bioauth.io._limits import UPLOAD, Limits, check_variables
from bioauth.io._npy import as_variable

_MAX_DEPTH = 6
_NAME_KEYS = ("sensor", "label", "name")  # These attributes say what a dataset holds.
_BUILT_IN_FILTERS = {1, 2, 3, 32000}  # These are gzip, shuffle, Fletcher-32 and LZF.


def parse(data: bytes, request: Request) -> Contents:
    """Read a local HDF5 file. An upload is refused, since a damaged file can crash the library."""
    if request.limits is UPLOAD:
        raise InputError("it is an HDF5 file, which cannot be uploaded. Send CSV or .npy instead.")
    try:
        import h5py
    except ImportError:
        raise missing_extra("an HDF5 file", "hdf5") from None
    # h5py turns the library's errors into many of Python's.
    damaged = _as_input_error("its HDF5 data is cut or damaged. Export it again.", Exception)
    with damaged, h5py.File(BytesIO(data), "r") as file:
        variables = _Walk(request.limits).group(file, 0)
    return from_variables(variables, request)


@dataclass
class _Walk:
    """Goes through the groups, and counts what it meets against the limits."""

    limits: Limits
    fields: int = 0
    samples: int = 0
    size: int = 0

    def group(self, group: Any, depth: int) -> dict[str, Any]:
        import h5py

        variables = self._attributes(group)
        for key in group if depth < _MAX_DEPTH else ():
            self.fields += 1
            check_variables(self.fields)
            # Other kinds of link may lead to another file, which is never opened.
            if isinstance(group.get(key, getlink=True), h5py.HardLink):
                if isinstance(item := group[key], h5py.Group):
                    variables[key] = self.group(item, depth + 1)
                elif isinstance(item, h5py.Dataset) and item.size:
                    variables[key] = self._dataset(key, item)
        return variables

    def _dataset(self, key: str, dataset: Any) -> Any:
        plan = dataset.id.get_create_plist()
        filters = {plan.get_filter(at)[0] for at in range(plan.get_nfilters())}
        if dataset.external or dataset.is_virtual or filters - _BUILT_IN_FILTERS:
            raise InputError("its samples are in another file or need a plug-in. Save them as CSV.")
        self.samples += dataset.size * max(1, len(dataset.dtype.names or ()))
        self.size += dataset.nbytes
        self.limits.check_samples(self.samples)
        self.limits.check_size(self.size)
        values, said = _variable(dataset[()]), self._attributes(dataset)
        name = next((said[k] for k in _NAME_KEYS if isinstance(said.get(k), str)), key)
        return {**said, name: values} if said and dataset.size > 1 else values

    def _attributes(self, item: Any) -> dict[str, Any]:
        self.fields += len(item.attrs)
        check_variables(self.fields)
        return {str(key): _variable(value) for key, value in item.attrs.items()}


def _variable(value: Any) -> Any:
    array = np.asarray(value).squeeze()
    if array.dtype.kind == "O":  # h5py gives text of varying length as objects.
        array = np.array(array.tolist())
    return as_variable(array)

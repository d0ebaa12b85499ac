"""Converts results to JSON's types, for the command line, the service and exports."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any


def json_value(value: Any) -> Any:
    """Return a value in JSON's types. It may hold dataclasses, times, paths and numpy values.

    NaN and infinity become None, and times are written in ISO 8601.
    """
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: json_value(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): json_value(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return json_value(value.tolist())
    return [json_value(item) for item in value] if isinstance(value, Iterable) else str(value)

"""Recognises a recording that was seen before, or that was made by looping."""

from bioauth._replay._digests import digests_of as digests_of
from bioauth._replay._history import History as History
from bioauth._replay._history import warm as warm
from bioauth._replay._loop import is_looped as is_looped
from bioauth._replay._loop import may_be_looped as may_be_looped

__all__: list[str] = []

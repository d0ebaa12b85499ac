"""Files to recordings."""

from bioauth.io._files import read

__all__ = ["read"]

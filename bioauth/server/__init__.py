"""The HTTP service behind `bioauth serve`. Its routes are public; its Python names are not."""

from typing import TYPE_CHECKING

from bioauth import _lazy_door

if TYPE_CHECKING:
    from bioauth.server._app import create_app as create_app
    from bioauth.server._listen import Tls as Tls
    from bioauth.server._listen import listen as listen
    from bioauth.server._process import run as run
else:
    __getattr__, __dir__ = _lazy_door(__name__)

__all__: list[str] = []

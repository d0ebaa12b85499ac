"""The controller behind `bioauth door`. Its configuration file is its public face."""

from bioauth.door._assembly import open_door as open_door
from bioauth.door._assembly import pair_reader as pair_reader
from bioauth.door._assembly import release_relay as release_relay

__all__: list[str] = []

"""pandapower networks. Importing this package imports pandapower, which is slow."""

from gridbrake.grid.pandapower_net.convert import from_pandapower
from gridbrake.grid.pandapower_net.sources import read_net

__all__ = ["from_pandapower", "read_net"]

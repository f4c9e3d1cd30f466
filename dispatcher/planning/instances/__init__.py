"""The field's benchmark instances: VRPLIB, Solomon, and Li and Lim."""

from dispatcher.planning.instances.instance import Instance, tours_of
from dispatcher.planning.instances.reading import read_instance

__all__ = ["Instance", "read_instance", "tours_of"]

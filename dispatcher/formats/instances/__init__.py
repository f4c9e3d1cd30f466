"""Reads the field's benchmark instances: VRPLIB, Solomon, and Li and Lim."""

from dispatcher.formats.instances.instance import Instance, Tours
from dispatcher.formats.instances.reading import read_instance

__all__ = ["Instance", "Tours", "read_instance"]

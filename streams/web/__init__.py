"""The live map: the viewer's page, and what a worker tells it."""

from streams.web.live_map import LiveMap

__all__ = ["LiveMap"]

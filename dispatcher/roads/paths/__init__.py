"""Cheapest lawful paths under weights that change with the traffic."""

from dispatcher.roads.paths.graph import RoadGraph
from dispatcher.roads.paths.metric import Metric

__all__ = ["Metric", "RoadGraph"]

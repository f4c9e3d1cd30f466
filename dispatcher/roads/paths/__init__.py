"""The cheapest paths that obey the turn restrictions, under weights that change with the traffic."""

from dispatcher.roads.paths.graph import RoadGraph
from dispatcher.roads.paths.metric import Metric
from dispatcher.roads.paths.reuse import steady

__all__ = ["Metric", "RoadGraph", "steady"]

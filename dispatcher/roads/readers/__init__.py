"""Reads a road map in any of the formats that people have."""

from pathlib import Path

from dispatcher.roads.network import RoadNetwork
from dispatcher.roads.readers import csv_folder

DEMO_MAP = Path(__file__).parent / "helsinki"


def load_network(source: Path) -> RoadNetwork:
    return csv_folder.read(source).network()

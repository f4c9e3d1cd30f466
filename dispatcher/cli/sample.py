"""`dispatcher sample`: the files that the tutorial starts from."""

from pathlib import Path

import click

from dispatcher.cli.terminal import printable
from dispatcher.errors import InputError

_ORDERS, _TRIPS = 24, 1500
_FIRST_TRIP_S = 1_772_409_600  # Monday 2 March 2026
_SLOTS = ("09:00-11:00", "10:00-12:00", "11:00-13:00")


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def sample(folder: Path) -> None:
    """Write a map of central Helsinki, an invented export of orders and invented past trips into a new FOLDER."""
    import shutil

    import numpy as np

    from dispatcher.cli.starter import reachable_from_the_middle
    from dispatcher.formats.tables import write_table
    from dispatcher.messages.times import format_time
    from dispatcher.roads.readers import DEMO_MAP, load_network
    from dispatcher.roads.readers.geometry import length_m

    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty; name a new folder")
    network, random = load_network(DEMO_MAP), np.random.default_rng(0)
    places = [(network.lat.item(node), network.lon.item(node)) for node in reachable_from_the_middle(network)]
    shutil.copytree(DEMO_MAP, folder / "helsinki")
    orders = [
        (
            f"P-{1001 + number}",
            f"Shop {number + 1}",
            "{:.5f}, {:.5f}".format(*places[at]),
            _SLOTS[number % 3],
            1 + number % 4,
            3,
        )
        for number, at in enumerate(random.choice(len(places), _ORDERS, replace=False))
    ]
    write_table(folder / "export.csv", ("Parcel", "Customer", "Where", "Slot", "Crates", "Duration (min)"), orders)
    trips = []
    for start_s in np.sort(_FIRST_TRIP_S + random.uniform(0, 14 * 86_400, _TRIPS)).round():
        origin, target = (places[at] for at in random.choice(len(places), 2, replace=False))
        mps = 2.2 if 5 <= start_s / 3600 % 24 < 16 else 3.2  # as the crow flies, by day and by night
        duration_s = round((60 + length_m([origin, target]) / mps) * random.lognormal(0, 0.15))
        trips.append((format_time(start_s), format_time(start_s + duration_s), *origin, *target))
    write_table(folder / "trips.csv", ("start", "end", "from_lat", "from_lon", "to_lat", "to_lon"), trips)
    click.echo(printable(f"Wrote the map helsinki, export.csv and trips.csv to {folder}"))

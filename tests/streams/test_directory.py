import re

import pytest

from dispatcher.errors import InputError
from dispatcher.messages.config import Config
from streams.jobs.directory import check_zones
from streams.topics import Topics


def config_of(component="freight", **zones):
    vehicles = [{"id": name, "zone": zone, "depot": {"node": "1"}} for name, zone in zones.items()]
    return Config(network="map", component=component, vehicles=vehicles)


STORED = {"vehicle/van": b"north", "vehicle/bike": b"south", "request/r1": b"south"}
EXISTING = set(Topics(config_of(van="north", bike="south")).plans())


def test_vehicles_and_zones_may_be_added_and_an_empty_zone_removed():
    check_zones(config_of(bike="south", truck="east"), STORED, EXISTING)


def test_a_vehicle_may_not_change_zone():
    with pytest.raises(InputError, match="vehicle 'van' was in zone 'north'"):
        check_zones(config_of(van="south", bike="south"), STORED, EXISTING)


def test_a_zone_with_requests_may_go_only_with_its_state():
    config = config_of(van="north")
    with pytest.raises(InputError, match=r"zone 'south' .* delete the topics dispatcher\.freight\.zone\.south\.state"):
        check_zones(config, STORED, EXISTING)
    check_zones(config, STORED, EXISTING - {"dispatcher.freight.zone.south.state"})


def test_any_names_give_valid_topics_that_no_other_zone_or_component_shares():
    names = ["a.b", "a_b", "a-b", "a b", "ü", "ö", "x" * 256, "x" * 255]
    topics = [Topics(config_of(component, van=zone)).zone_state(zone) for component in names for zone in names]
    assert len({topic.replace("_", ".") for topic in topics}) == len(names) ** 2
    assert all(re.fullmatch(r"[A-Za-z0-9.-]{1,185}", topic) for topic in topics)

import pytest

from dispatcher.messages.parsing import parse
from dispatcher.messages.service_config import KafkaSettings
from streams.clients import Follower, Sender
from streams.clock import Clock
from streams.demo.clicks import Clicks
from tests.support.fleets import street
from tests.support.http import served
from tests.support.waiting import wait_until

NETWORK = street()
PLACE = {"lat": 1.5, "lon": 2.5}


@pytest.fixture(scope="module")
def ask(broker):
    with Sender(KafkaSettings(broker=broker)) as sender, served(Clicks(NETWORK, Clock(), sender).routes()) as ask:
        yield ask


def published(broker, topic):
    with Follower(KafkaSettings(broker=broker), [topic]) as follower:
        return [parse(record.value, topic).content for record in wait_until(lambda: follower.poll(0.1), topic)]


def test_only_the_demos_own_page_can_place_an_order(ask, broker):
    for headers, status in [
        ({"Origin": "http://shop.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:6066", "Origin": "http://localhost:8080"}, 403),
        ({"Host": "shop.example", "Origin": "http://shop.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Host": "localhost:6066", "Origin": "http://localhost:6066"}, 200),
    ]:
        assert ask("POST", "/demo/order", json=PLACE, headers=headers)[0] == status, headers
    (order,) = published(broker, "delivery-requests")
    assert (order.id, order.dropoff.lat, order.dropoff.lon) == ("click-1", 1.5, 2.5)


def test_a_road_closes_in_both_directions(ask, broker):
    assert ask("POST", "/demo/road", json={"edge": NETWORK.edge_index["2", "3", 0], "closed": True})[0] == 200
    (closure,) = published(broker, "edge-traffic")
    assert closure.type == "road.closed"
    assert {(row["from"], row["to"]) for row in closure.edges} == {("2", "3"), ("3", "2")}


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("/demo/order", b'{"lat": 91, "lon": 0}', "lat: "),
        ("/demo/order", b'{"lat": NaN, "lon": 0}', "lat: "),
        ("/demo/order", b"\xff", "the body: "),
        ("/demo/road", b'{"edge": -1, "closed": true}', "edge: "),
        ("/demo/road", b'{"edge": 10, "closed": true}', "edge: "),
    ],
)
def test_a_bad_click_is_refused_with_its_cause(ask, path, body, cause):
    status, text = ask("POST", path, data=body, headers={"Content-Type": "application/json"})
    assert status == 400
    assert text.startswith(cause)

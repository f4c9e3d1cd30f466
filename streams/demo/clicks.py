"""The routes through which a click on the demo's map becomes a Kafka message."""

import asyncio
from itertools import count
from typing import Annotated, TypeVar

from aiohttp import web
from pydantic import Field, StrictBool, ValidationError

from dispatcher.messages.faults import first_fault
from dispatcher.messages.fields import Closed, Latitude, Longitude
from dispatcher.messages.times import format_time
from dispatcher.roads.network import RoadNetwork
from streams.clients import Sender
from streams.clock import Clock
from streams.demo.orders import Message, order

_LOOPBACK_NAMES = {"127.0.0.1", "localhost", "::1"}
_DUE_AFTER_S = 600


class _OrderClick(Closed):
    lat: Latitude
    lon: Longitude


class _RoadClick(Closed):
    edge: Annotated[int, Field(ge=0, strict=True)]
    closed: StrictBool


Click = TypeVar("Click", _OrderClick, _RoadClick)


class Clicks:
    def __init__(self, network: RoadNetwork, clock: Clock, sender: Sender) -> None:
        self._network, self._clock, self._sender = network, clock, sender
        self._numbers = count(1)

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/demo/order", self._place_order), web.post("/demo/road", self._change_road)]

    async def _place_order(self, request: web.Request) -> web.Response:
        click = await _read(request, _OrderClick)
        name = f"click-{next(self._numbers)}"
        await asyncio.to_thread(self._publish, order(name, self._clock.now_s(), _DUE_AFTER_S, click.model_dump()))
        return web.json_response({"notice": f"Sent the order {name}.", "request": name})

    async def _change_road(self, request: web.Request) -> web.Response:
        """Both directions at once, since they lie on each other on the map."""
        click = await _read(request, _RoadClick)
        names = self._network.edge_names
        if click.edge >= len(names):
            raise web.HTTPBadRequest(text="edge: the map has no such edge")
        ends = set(names[click.edge][:2])
        message = {
            "type": "road.closed" if click.closed else "road.opened",
            "at": format_time(self._clock.now_s()),
            "edges": [{"from": tail, "to": head, "key": key} for tail, head, key in names if {tail, head} == ends],
        }
        await asyncio.to_thread(self._publish, message)
        return web.json_response({"notice": "Closed the road." if click.closed else "Opened the road."})

    def _publish(self, message: Message) -> None:
        self._sender.send(message)
        self._sender.flush()


async def _read(request: web.Request, kind: type[Click]) -> Click:
    _refuse_other_sites(request)
    try:
        return kind.model_validate_json(await request.read())
    except ValidationError as error:
        fault = first_fault(error, kind)
        raise web.HTTPBadRequest(text=f"{fault.field or 'the body'}: {fault.cause}") from None


def _refuse_other_sites(request: web.Request) -> None:
    """Any site that the user has open can make the browser post here, even under a name that it points at loopback."""
    own_origin = f"http://{request.host}"
    if request.url.host not in _LOOPBACK_NAMES or request.headers.get("Origin", own_origin) != own_origin:
        raise web.HTTPForbidden(text="only the demo's own page may do this")
    # Unlike a form, JSON is not sent across sites without the server's consent.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="the body must be application/json")

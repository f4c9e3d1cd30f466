"""The request directory sends all messages about a request id to the zone that got the first of them.

It does so until that zone forgets the id. Without it, an id that is used again in another zone would be served twice.
One worker at a time runs it.
"""

from collections.abc import Collection, Mapping
from typing import Any

import orjson

from dispatcher.errors import InputError
from dispatcher.messages.config import Config
from streams.durable.broker import Broker
from streams.durable.reader import reading
from streams.durable.store import DurableStore
from streams.envelope import Envelope
from streams.metrics import Metrics
from streams.outgoing import Outgoing
from streams.topics import Topics

_REQUEST, _VEHICLE = "request/", "vehicle/"


def address(topics: Topics, envelope: Envelope, zone: str, request: str | None) -> Outgoing:
    """A message about a request goes through the directory, and on to `zone` only if no other zone holds the id."""
    if request is None:
        return Outgoing(topics.zone_inbox(zone), envelope)
    return Outgoing(topics.directory_inbox, {"request": request, "zone": zone, "envelope": envelope})


def release(topics: Topics, zone: str, requests: list[str]) -> list[Outgoing]:
    return [
        Outgoing(topics.directory_inbox, {"forgotten": requests[start : start + 500], "zone": zone})
        for start in range(0, len(requests), 500)
    ]


async def run_directory(config: Config, broker: Broker, metrics: Metrics) -> None:
    topics = broker.topics
    store = await DurableStore.claim(broker, topics.directory_state)
    holders = _zones_by_name(store.records, _REQUEST)
    changes: dict[str, bytes | None] = {
        _VEHICLE + name: kind.zone.encode() for kind in config.vehicles for name in kind.names
    }
    for request in [request for request, zone in holders.items() if zone not in config.zones]:
        del holders[request]
        changes[_REQUEST + request] = None
    await store.commit(changes, store.offsets, [])
    async with reading(broker, [topics.directory_inbox], store.offsets) as inbox:
        with metrics.watching(inbox.lag):
            while True:
                await inbox.wait()
                changes, outbox = {}, []
                for record in inbox.take():
                    outbox += _decide(orjson.loads(record.value), holders, changes, topics)
                await store.commit(changes, inbox.taken, outbox)


def _decide(
    note: Mapping[str, Any], holders: dict[str, str], changes: dict[str, bytes | None], topics: Topics
) -> list[Outgoing]:
    if "forgotten" in note:
        for request in note["forgotten"]:
            if holders.get(request) == note["zone"]:
                del holders[request]
                changes[_REQUEST + request] = None
        return []
    zone = holders.setdefault(note["request"], note["zone"])
    changes[_REQUEST + note["request"]] = zone.encode()
    return [Outgoing(topics.zone_inbox(zone), note["envelope"])]


def check_zones(config: Config, directory_records: Mapping[str, bytes], existing_topics: Collection[str]) -> None:
    """Refuse the changes of fleet that no single zone can notice. Deleting a zone's state waives the check."""
    topics = Topics(config)
    zones_before = _zones_by_name(directory_records, _VEHICLE)
    for name, zone in ((name, kind.zone) for kind in config.vehicles for name in kind.names):
        before = zones_before.get(name, zone)
        if before != zone and topics.zone_state(before) in existing_topics:
            raise InputError(
                f"vehicle {name!r} was in zone {before!r}, and in {zone!r} its revisions would start again from 1; "
                f"give it a new id, or {topics.how_to_discard(before)}"
            )
    for zone in sorted(set(_zones_by_name(directory_records, _REQUEST).values()) - set(config.zones)):
        if topics.zone_state(zone) in existing_topics:
            raise InputError(
                f"zone {zone!r} is gone from the configuration but still holds requests; "
                f"keep it until it has forgotten them, or {topics.how_to_discard(zone)}"
            )


def _zones_by_name(records: Mapping[str, bytes], prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): zone.decode() for key, zone in records.items() if key.startswith(prefix)}

"""The Faust app: it moves orders and vehicle states to their zones' inboxes, and its group shares out the zones.

Zones go with the partitions of the empty `seats` topic: of n partitions, the one numbered i stands for the zones at the
positions i, i + n, ... in the configuration.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError
from faust.types import TP, StreamT

from dispatcher.online.city import City
from dispatcher.online.zoning import Zoning
from streams.durable.broker import BROKER_ERRORS, Broker
from streams.durable.reader import Offsets
from streams.envelope import blamed, read_record, request_id, seal, sent_s
from streams.health import Health
from streams.jobs import directory
from streams.jobs.faust_app import App
from streams.metrics import Metrics
from streams.outgoing import Outgoing
from streams.topics import INTAKE_TOPICS

_HAND_OVER_S = 2.0
_STALLED_S = 60.0
_log = logging.getLogger(__name__)


class Intake:
    _app: App

    def __init__(
        self, city: City, broker: Broker, metrics: Metrics, health: Health, on_zones: Callable[[list[str]], None]
    ) -> None:
        self.is_settled = asyncio.Event()  # false during a rebalance, when nobody knows who owns a zone
        self._city, self._broker, self._metrics, self._health, self._on_zones = city, broker, metrics, health, on_zones
        self._zoning, self._turn = Zoning(city), asyncio.Lock()
        self._forwarded: dict[TP, int] = {}

    async def run(self) -> None:
        """Run until cancelled or until Faust crashes, and then leave the group."""
        self._app = app = App(self._broker)
        names = [*map(self._broker.topics.public, INTAKE_TOPICS), self._broker.topics.zone_ownership]
        app.agent(app.topic(*names, acks=False, allow_empty=True), name="intake")(self._agent)
        app.timer(1.0, name="sweep")(self._sweep)
        app.on_partitions_revoked.connect(self._on_revoked)
        app.on_partitions_assigned.connect(self._on_assigned)
        self._health.expect_recovery("consumer group", _STALLED_S)
        try:
            with self._metrics.watching(self._lag):
                await app.start()
                await app.wait_until_stopped()
            raise KafkaError(f"Faust has stopped: {app.crash_reason!r}")
        finally:
            await self._on_revoked()
            await app.stop()

    async def _agent(self, stream: StreamT[Any]) -> None:
        async for _ in stream:
            await self._forward_fetched()

    async def _sweep(self, *_: object) -> None:
        """Forward the records for which Faust gave no event."""
        self._health.expect("intake", _STALLED_S)
        await self._forward_fetched()

    async def _forward_fetched(self) -> None:
        async with self._turn:
            while records := self._app.fetched[:200]:
                try:
                    await self._broker.publish(map(self._route, records))
                except BROKER_ERRORS as error:
                    _log.warning("Cannot forward %d messages yet: %r", len(records), error)
                    await asyncio.sleep(1)
                    continue
                for record in records:
                    self._metrics.inputs.labels(record.topic).inc()
                    self._forwarded[TP(record.topic, record.partition)] = record.offset + 1
                await self._app.commit_fetched(len(records))

    def _route(self, record: ConsumerRecord) -> Outgoing:
        received = read_record(record, self._city.config.kafka)
        try:
            zone = self._zoning.zones_for(received)[0]
        except Exception:
            _log.exception("Cannot find the zone of %s", received.source)
            received, zone = blamed(received), self._city.config.zones[0]
        return directory.address(self._broker.topics, seal(received, sent_s(record)), zone, request_id(received))

    def _lag(self) -> Offsets:
        lag = {}
        for partition, offset in self._forwarded.items():
            with suppress(AssertionError):  # the partition has just been revoked
                lag[partition] = max(0, (self._app.consumer.highwater(partition) or 0) - offset)
        return lag

    async def _on_revoked(self, *_: object, **__: object) -> None:
        self.is_settled.clear()
        self._health.expect_recovery("consumer group", _STALLED_S)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._forward_fetched(), _HAND_OVER_S)
        self._forwarded.clear()

    async def _on_assigned(self, *_: object, **__: object) -> None:
        topic = self._broker.topics.zone_ownership
        owned = {partition.partition for partition in self._app.consumer.assignment() if partition.topic == topic}
        await self._broker.refresh_metadata()
        count = len(await self._broker.partitions(topic))  # the group's consumer may not know yet
        self._health.forget("consumer group")
        self.is_settled.set()
        self._on_zones([zone for position, zone in enumerate(self._city.config.zones) if position % count in owned])

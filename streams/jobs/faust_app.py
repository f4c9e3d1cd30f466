"""Faust, fitted with our own connection and with offsets that only we commit."""

import asyncio
import logging
import time
from collections.abc import Mapping
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.app.base import BootStrategy
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver

from streams.durable.broker import BROKER_ERRORS, Broker, stop_consumer

_EMBEDDED_SESSION_S = 3  # its rebalances always take a second less than this
_SESSION_S = 6  # the least that Apache Kafka allows by default
_log = logging.getLogger("streams.worker")  # this module's own logger is Faust's, and is kept quiet


class _NoProducer(BootStrategy):
    enable_kafka_producer = False


class _NoTables(TableManager):
    async def on_start(self) -> None:
        """As Faust's own, less a second of waiting for tables to be declared."""
        await self._update_channels()
        await self.recovery.start()


class App(faust.App):
    """Faust acknowledges an event even if its agent fails, and can skip events around a rebalance.

    So its acknowledgements are off. Every record that it fetches is added to `fetched`, and stays there until the agent
    has made it durable and calls `commit_fetched`.
    """

    BootStrategy = _NoProducer

    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.fetched: list[ConsumerRecord] = []
        super().__init__(
            broker.topics.group,
            value_serializer="raw",
            key_serializer="raw",
            broker_session_timeout=_EMBEDDED_SESSION_S if broker.is_embedded else _SESSION_S,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
            TableManager=_NoTables,
        )

    async def commit_fetched(self, count: int) -> None:
        done, self.fetched[:count] = self.fetched[:count], []
        offsets = {TopicPartition(record.topic, record.partition): record.offset + 1 for record in done}
        await cast(Any, self.consumer)._commit(offsets)

    def _create_directories(self) -> None:
        """There are no tables, so nothing is written to disk."""

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)


class _SlowAssignor(RoundRobinPartitionAssignor):  # type: ignore[misc]
    """The embedded broker turns away a member that asks for its partitions after the leader has handed them in."""

    @classmethod
    def assign(cls, cluster: Any, members: Mapping[str, Any]) -> Any:
        time.sleep(0.3 if len(members) > 1 else 0)
        return super().assign(cluster, members)


class _Thread(driver.AIOKafkaConsumerThread):
    app: App

    def _create_consumer(self, loop: Any) -> AIOKafkaConsumer:
        assignor = _SlowAssignor if self.app.broker.is_embedded else RoundRobinPartitionAssignor
        return self.app.broker.consumer(
            group_id=self.app.conf.id,
            session_timeout_ms=round(self.app.conf.broker_session_timeout * 1000),
            partition_assignment_strategy=[assignor],
            heartbeat_interval_ms=500,
            max_poll_records=2000,
            max_poll_interval_ms=2**31 - 1,  # Faust does not poll while it has no partitions
        )

    async def on_start(self) -> None:
        await super().on_start()
        self.add_future(self._clear_group_errors())

    async def _clear_group_errors(self) -> None:
        """After an error that it does not expect, aiokafka stays out of the group until asked. Faust never asks."""
        while not self.should_stop:
            await asyncio.sleep(0.2)
            try:
                self._ensure_consumer()._coordinator.check_errors()
            except BROKER_ERRORS as error:
                _log.warning("Joining the consumer group again: %s", error)

    async def on_thread_stop(self) -> None:
        if self._consumer is not None:
            await stop_consumer(self._consumer)
        await super().on_thread_stop()

    async def _commit(self, offsets: Any) -> bool:
        try:
            await self._ensure_consumer().commit({key: offsets[key] for key in offsets if key in self.assignment()})
        except BROKER_ERRORS:  # Faust would crash; but the records are only read again
            return False
        return True


class _Consumer(driver.Consumer):
    app: App

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def _getmany(self, active_partitions: Any, timeout: float) -> Any:  # noqa: ASYNC109
        batches = await super()._getmany(active_partitions, timeout)
        self.app.fetched += [record for batch in batches.values() for record in batch]
        return batches


class _Transport(driver.Transport):
    Consumer = _Consumer

"""The worker's own connections to Kafka, on aiokafka."""

import asyncio
import logging
from collections.abc import Iterable
from typing import Any, Self

import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.errors import KafkaError, MessageSizeTooLargeError

from dispatcher.errors import InputError
from dispatcher.messages.config import Config
from streams.clients import Cluster
from streams.outgoing import Outgoing, cloud_event_headers, key_of
from streams.security import connection_options
from streams.topics import Topics

# What a broker that is away or busy can cause. Trying again later is the answer to all of it.
BROKER_ERRORS = (KafkaError, OSError)

_REQUEST_TIMEOUT_MS = 10_000
_log = logging.getLogger(__name__)


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    """If a fetch waits to be retried, aiokafka's `stop` raises that task's cancellation and leaves sockets open."""
    await asyncio.gather(consumer.stop(), return_exceptions=True)
    await asyncio.gather(consumer._client.close(), return_exceptions=True)


class Broker:
    def __init__(self, config: Config, cluster: Cluster) -> None:
        self.topics = Topics(config)
        self.is_embedded = cluster.is_embedded
        self._component = config.component
        self._options = connection_options(config.kafka) | {
            "request_timeout_ms": _REQUEST_TIMEOUT_MS,
            "metadata_max_age_ms": 30_000,
        }
        # Not idempotent: every reader copes with a repeat. gzip is the one codec that every consumer has.
        self._producer = AIOKafkaProducer(
            **self._options, acks="all", compression_type="gzip", max_batch_size=2**17, max_request_size=2**26
        )

    async def __aenter__(self) -> Self:
        try:
            await self._producer.start()
        except BaseException:
            await self._producer.stop()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._producer.stop()

    def consumer(self, **options: Any) -> AIOKafkaConsumer:
        return AIOKafkaConsumer(
            **self._options,
            **options,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            # The embedded broker lets the whole wait pass even if a record arrives during it.
            fetch_max_wait_ms=50 if self.is_embedded else 500,
        )

    async def partitions(self, topic: str) -> set[int]:
        return set(await self._producer.partitions_for(topic))

    async def require(self, topics: Iterable[str]) -> None:
        """Wait until the topics exist. Asking for one makes most brokers create it."""
        names = list(topics)
        answers = await asyncio.gather(*map(self.partitions, names), return_exceptions=True)
        for topic, answer in zip(names, answers, strict=True):
            if isinstance(answer, BaseException):
                raise InputError(f"cannot use the topic {topic} ({answer}); create it, or let this user do so")

    async def refresh_metadata(self) -> bool:
        """False if the broker does not answer."""
        return bool(await self._producer.client.force_metadata_update())

    async def append(self, topic: str, key: bytes, value: bytes) -> int:
        """Write one record to the topic's first partition, and return its offset."""
        return int((await self._producer.send_and_wait(topic, value, key, partition=0)).offset)

    async def publish(self, outbox: Iterable[Outgoing]) -> None:
        """Return once the broker has all the messages, those of each partition in order."""
        receipts: list[asyncio.Future[Any]] = []
        try:
            for outgoing in outbox:
                receipts.append(await self._queue(outgoing))
        finally:
            answers = await asyncio.gather(*receipts, return_exceptions=True)
        for answer in answers:
            if isinstance(answer, MessageSizeTooLargeError):  # no retry would help, and the rest must go on
                _log.error("A message was dropped because it exceeds its topic's max.message.bytes")
            elif isinstance(answer, BaseException):
                raise answer

    async def _queue(self, outgoing: Outgoing) -> Any:
        topic, message = outgoing
        value = orjson.dumps(message)
        if "type" not in message:
            return await self._producer.send(topic, value, partition=0)
        headers = cloud_event_headers(message, value, self._component)
        return await self._producer.send(topic, value, key_of(message), headers=headers)

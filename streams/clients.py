"""Blocking clients on kafka-python: to create topics, to publish inputs, and to follow topics."""

import asyncio
import logging
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self

import aiokafka.errors
import orjson
from aiokafka.conn import collect_hosts, create_conn
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import InvalidReplicationFactorError, KafkaError, TopicAlreadyExistsError, for_code

from dispatcher.errors import InputError
from dispatcher.messages.parsing import MAX_TRAFFIC_BYTES
from dispatcher.messages.service_config import KafkaSettings
from streams.security import connection_options
from streams.topics import PUBLIC_TOPICS, TOPIC_OF, TopicPlan, full_name, public_plans

CONNECT_TIMEOUT_MS = 10_000
_DIAGNOSIS_TIMEOUT_MS = 3000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cluster:
    is_embedded: bool
    topics_before: frozenset[str]


def create_topics(settings: KafkaSettings, plans: Mapping[str, TopicPlan]) -> Cluster:
    """Create the topics that are missing. Where the broker will not, it is left to create them on first use."""
    try:
        with closing(KafkaAdminClient(**_options(settings))) as admin:
            about = admin.describe_cluster()
            cluster = Cluster(str(about["cluster_id"]).startswith("mockCluster"), frozenset(admin.list_topics()))
            missing = {topic: plan for topic, plan in plans.items() if topic not in cluster.topics_before}
            if missing and not cluster.is_embedded:
                _ask_to_create(admin, missing, settings.replication or min(3, len(about["brokers"])))
            return cluster
    except (KafkaError, OSError) as error:
        with ThreadPoolExecutor(1) as thread:  # the caller's may already run an event loop
            cause = thread.submit(asyncio.run, _try_to_connect(settings)).result() or error
        hint = "is it running, and do the TLS and SASL settings under [kafka] match it?"
        raise InputError(f"cannot connect to the broker at {settings.broker} ({cause}); {hint}") from None


async def _try_to_connect(settings: KafkaSettings) -> str | None:
    """What keeps a client out, such as a wrong password. kafka-python only times out, and may drop the answer."""
    options = connection_options(settings)
    host, port, _ = collect_hosts(options.pop("bootstrap_servers"), randomize=False)[0]
    try:
        (await create_conn(host, port, request_timeout_ms=_DIAGNOSIS_TIMEOUT_MS, **options)).close()
    except (aiokafka.errors.KafkaError, OSError) as error:
        return str(error)
    return None


def _ask_to_create(admin: KafkaAdminClient, plans: Mapping[str, TopicPlan], replication: int) -> None:
    topics = {
        topic: {"num_partitions": plan.partitions, "replication_factor": replication, "configs": dict(plan.settings)}
        for topic, plan in plans.items()
    }
    for answer in admin.create_topics(topics, raise_errors=False)["topics"]:
        error = for_code(answer["error_code"])
        if error is InvalidReplicationFactorError:
            raise InputError(f"kafka.replication: the cluster has fewer than {replication} brokers")
        if answer["error_code"] and error is not TopicAlreadyExistsError:
            _log.warning("The broker would not create the topic %s: %s", answer["name"], error.message)


def _options(settings: KafkaSettings) -> dict[str, Any]:
    # The embedded broker, which has no SASL, cannot be asked for its version. Apache Kafka speaks this one up to 4.
    version = None if settings.sasl_mechanism else (2, 3)
    return connection_options(settings) | {"api_version": version, "bootstrap_timeout_ms": CONNECT_TIMEOUT_MS}


class Sender:
    """Publishes each message to the topic for its type. One without a known type goes among the requests."""

    def __init__(self, settings: KafkaSettings) -> None:
        create_topics(settings, public_plans(settings))
        self._settings = settings
        self._failures: list[str] = []
        self._producer = KafkaProducer(
            **_options(settings),
            acks="all",
            enable_idempotence=False,
            max_in_flight_requests_per_connection=1,  # keeps the order through retries
            compression_type="gzip",
            max_request_size=MAX_TRAFFIC_BYTES,
            delivery_timeout_ms=60_000,
        )

    def send(self, message: Mapping[str, Any] | bytes, source: str = "a message") -> str:
        """Queue a message and return its topic. If it cannot be published, `flush` says so and names `source`."""
        raw = message if isinstance(message, bytes) else orjson.dumps(message)
        topic, key = _destination(raw)
        topic = full_name(self._settings, topic)

        def note(error: Exception) -> None:
            self._failures.append(f"{source} could not be published to {topic}: {error}")

        try:
            self._producer.send(topic, raw, key).add_errback(note)
        except KafkaError as error:
            note(error)
        return topic

    def flush(self) -> None:
        """Wait until the broker has everything that was sent."""
        self._producer.flush()
        failures, self._failures = self._failures, []
        if failures:
            raise InputError(failures[0] + (f" (and {len(failures) - 1} more)" if failures[1:] else ""))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._producer.close(timeout=5)


def _destination(raw: bytes) -> tuple[str, bytes]:
    """The topic, and a key that keeps the messages about one thing in order."""
    try:
        message = orjson.loads(raw)
        topic = TOPIC_OF[message["type"]]
    except (ValueError, LookupError, TypeError):
        return TOPIC_OF["request.created"], b""
    return topic, str(message.get("id") or message.get("vehicle") or message.get("component") or "").encode()[:256]


class Follower:
    """Reads topics from their beginning, outside any consumer group. Their prefix may be left out."""

    def __init__(self, settings: KafkaSettings, topics: Iterable[str]) -> None:
        plans = public_plans(settings)
        known = create_topics(settings, plans).topics_before | plans.keys()
        names = [topic if topic in plans else full_name(settings, topic) for topic in topics]
        for name in names:
            if name not in known:
                raise InputError(f"there is no topic {name!r}; the usual ones are {', '.join(PUBLIC_TOPICS)}")
        self._consumer = KafkaConsumer(
            **_options(settings),
            auto_offset_reset="earliest",
            fetch_max_wait_ms=50,  # the embedded broker always waits this long
        )
        # Without a group, kafka-python now and then never assigns the partitions of a subscription.
        self._names = names
        self._consumer.assign([TopicPartition(name, 0) for name in names])

    def poll(self, timeout_s: float) -> list[ConsumerRecord]:
        known = {TopicPartition(name, n) for name in self._names for n in self._consumer.partitions_for_topic(name)}
        if not known <= self._consumer.assignment():
            self._consumer.assign(known | self._consumer.assignment())
        batches = self._consumer.poll(timeout_ms=round(timeout_s * 1000))
        return [record for batch in batches.values() for record in batch]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

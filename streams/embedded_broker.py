"""A broker that needs no installation: the in-memory mock cluster inside librdkafka."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Run a broker on a free loopback port and give its HOST:PORT. It keeps the last 5 MB of each partition."""
    host = Producer({"test.mock.num.brokers": 1, "log_level": 0})  # the cluster lives as long as this client
    try:
        (broker,) = host.list_topics(timeout=30).brokers.values()
        yield f"{broker.host}:{broker.port}"
    finally:
        host.close()

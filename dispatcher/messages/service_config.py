"""Settings that only the Kafka service reads."""

from typing import Literal

from dispatcher.messages.fields import Closed


class KafkaSettings(Closed):
    broker: str = "127.0.0.1:9092"


class HttpSettings(Closed):
    host: str = "127.0.0.1"
    port: int = 6066


class LogSettings(Closed):
    format: Literal["text", "json"] = "text"

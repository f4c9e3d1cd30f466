"""From the bytes of one message to an event, or to the reason why it is none."""

import codecs
import json
from typing import Any, TypeVar, get_args

import orjson
from pydantic import TypeAdapter, ValidationError

from dispatcher.messages.faults import NOT_TEXT, Fault, first_fault, nearest, shorten
from dispatcher.messages.fields import Id
from dispatcher.messages.inputs import Event, TrafficEvent
from dispatcher.messages.outputs import Reason
from dispatcher.messages.received import Received, Refusal
from dispatcher.messages.times import Time

MAX_TRAFFIC_BYTES = 32 * 2**20
MAX_MESSAGE_BYTES = 256 * 2**10  # all but traffic; a request is stored, and must fit into a Kafka record
MAX_NESTING = 64

EVENT_TYPES: dict[str, type[Event]] = {
    name: model for model in get_args(Event) for name in get_args(model.model_fields["type"].annotation)
}

_Value = TypeVar("_Value")
_ID: TypeAdapter[str] = TypeAdapter(Id)
_TIME: TypeAdapter[float] = TypeAdapter(Time)


def parse(raw: bytes | None, source: str) -> Received:
    """Read a message. Whatever the bytes are, this does not raise."""
    raw = raw or b""
    return Received(source, raw, _read(raw.removeprefix(codecs.BOM_UTF8)))


def refuse(document: object, fault: Fault, reason: Reason = "invalid") -> Refusal:
    """A refusal with the id, zone and time of the message, as far as they can be read."""
    keys = document if isinstance(document, dict) else {}
    id_ = _salvage(_ID, keys.get("id"))
    return Refusal(
        code=fault.code,
        detail=str(fault),
        field=fault.field or None,
        id=id_,
        rejects=reason if id_ is not None and keys.get("type") == "request.created" else None,
        zone=_salvage(_ID, keys.get("zone")),
        at=_salvage(_TIME, keys.get("at")),
    )


def _read(raw: bytes) -> Event | Refusal:
    if len(raw) > MAX_TRAFFIC_BYTES:
        return refuse(None, _too_large(raw, MAX_TRAFFIC_BYTES))
    if not raw or raw.isspace():
        return Refusal("empty", "the message has no value")
    try:
        content = _validate(orjson.loads(raw), raw)
    except orjson.JSONDecodeError as error:
        return _refuse_malformed(raw, error)
    # orjson reads a whole number beyond 64 bits as a float, which is no id.
    if isinstance(content, Refusal) and content.detail.endswith(NOT_TEXT) and (exact := _load_leniently(raw)):
        return _validate(exact, raw)
    return content


def _validate(document: object, raw: bytes) -> Event | Refusal:
    if not isinstance(document, dict):
        return Refusal("not_an_object", "a message is a JSON object with a `type`")
    model = EVENT_TYPES.get(document["type"]) if isinstance(document.get("type"), str) else None
    if model is None:
        return refuse(document, _unknown_type(document.get("type")))
    if not issubclass(model, TrafficEvent):
        if len(raw) > MAX_MESSAGE_BYTES:
            return refuse(document, _too_large(raw, MAX_MESSAGE_BYTES))
        if _nests_too_deeply(document):
            return refuse(document, Fault("too_deep", (), f"the message nests more than {MAX_NESTING} levels deep"))
    try:
        return model.model_validate(document)
    except ValidationError as error:
        fault = first_fault(error, model)
    if _has_swapped_coordinates(document, fault):
        swapped = fault._replace(cause="is beyond 90 degrees; latitude and longitude look swapped")
        return refuse(document, swapped, "off_network")
    return refuse(document, fault)


def _refuse_malformed(raw: bytes, error: orjson.JSONDecodeError) -> Refusal:
    document = _load_leniently(raw)
    try:
        raw.decode()
    except UnicodeDecodeError as undecodable:
        return refuse(document, Fault("invalid_utf8", (), f"byte {undecodable.start} of the message is not UTF-8"))
    # Validation can name the field that holds a NaN or an infinity.
    if document and isinstance(content := _validate(document, raw), Refusal):
        return content
    return refuse(document, Fault("invalid_json", (), f"not JSON at character {error.pos}: {error.msg}"))


def _load_leniently(raw: bytes) -> Any:
    """The standard parser, which takes NaN, lone surrogates and long numbers; None if it fails too."""
    try:
        return json.loads(raw.decode(errors="surrogateescape"), strict=False, parse_int=_whole_number)
    except (ValueError, RecursionError):
        return None


def _whole_number(digits: str) -> int | str:
    return int(digits) if len(digits) < 19 else digits


def _too_large(raw: bytes, limit: int) -> Fault:
    return Fault("too_large", (), f"the message has {len(raw):,} bytes; the limit is {limit:,}")


def _unknown_type(name: object) -> Fault:
    if not isinstance(name, str):
        code = "missing_field" if name is None else "unknown_type"
        return Fault(code, ("type",), f"should be one of {', '.join(EVENT_TYPES)}")
    cause = f"'{shorten(name)}' is unknown; did you mean `{nearest(name, EVENT_TYPES)}`?"
    return Fault("unknown_type", ("type",), cause)


def _nests_too_deeply(document: dict[str, Any]) -> bool:
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        inner = (value for outer in level for value in (outer.values() if isinstance(outer, dict) else outer))
        level = [value for value in inner if isinstance(value, dict | list)]
        if not level:
            return False
    return True


def _has_swapped_coordinates(document: dict[str, Any], fault: Fault) -> bool:
    if fault.code != "invalid_value" or fault.location[-1:] != ("lat",):
        return False
    place = document[str(fault.location[0])] if len(fault.location) > 1 else document
    lat, lon = place.get("lat"), place.get("lon")
    return isinstance(lat, int | float) and isinstance(lon, int | float) and abs(lon) <= 90 < abs(lat) <= 180


def _salvage(adapter: TypeAdapter[_Value], value: object) -> _Value | None:
    try:
        return adapter.validate_python(value)
    except ValidationError:
        return None

"""The messages that the dispatcher reads."""

from typing import Annotated, Any, Literal, NotRequired, Self, get_type_hints

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
    with_config,
)
from pydantic_core import PydanticUseDefault
from typing_extensions import TypedDict

from dispatcher.messages.fields import Amount, Closed, Duration, Id, Latitude, Longitude, Place, PlainId
from dispatcher.messages.times import Time


def _default_if_null(value: object) -> object:
    if value is None:
        raise PydanticUseDefault
    return value


# Many serialisers write null for a field that was not set.
_NULL_IS_ABSENT = BeforeValidator(_default_if_null)


class RequestedStop(Place):
    """A place to serve. All three times bound the start of service."""

    model_config = ConfigDict(title="Visit")

    service_s: Annotated[Duration, _NULL_IS_ABSENT] = 0.0
    earliest: Time | None = None
    due: Time | None = None
    latest: Time | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.earliest is not None and self.latest is not None and self.earliest > self.latest:
            raise ValueError("`earliest` is after `latest`")
        return self


class RequestCreated(Closed):
    """An order. Without `pickup`, the goods wait at the depot."""

    type: Literal["request.created"]
    id: Id
    at: Time
    dropoff: RequestedStop
    pickup: RequestedStop | None = None
    demand: Annotated[tuple[Amount, ...], Field(max_length=64), _NULL_IS_ABSENT] = ()
    zone: Id | None = None
    late_per_hour: Amount | None = None
    skills: Annotated[tuple[Id, ...], Field(max_length=64), _NULL_IS_ABSENT] = ()
    priority: Annotated[float, Field(allow_inf_nan=False, strict=True), _NULL_IS_ABSENT] = 0.0
    meta: Any = None


class _Open(BaseModel):
    model_config = ConfigDict(extra="ignore", frozen=True)


class RequestCancelled(_Open):
    """Withdraws an order, unless its goods are aboard or their loading is committed."""

    type: Literal["request.cancelled"]
    id: Id
    at: Time


_PlainKey = Annotated[int, Field(ge=0, lt=2**31)]
_Key = Annotated[_PlainKey, BeforeValidator(lambda key: 0 if key is None else key)]

# Rows are dictionaries because a message holds thousands, and because `from` is a keyword.
EdgeRow = TypedDict("EdgeRow", {"from": Id, "to": Id, "key": NotRequired[_Key]})


class LoadRow(EdgeRow):
    """The number of a component's vehicles on one edge."""

    vehicles: Amount


@with_config(ConfigDict(json_schema_extra={"anyOf": [{"required": ["vehicles"]}, {"required": ["speed_kmh"]}]}))
class CountRow(EdgeRow):
    """The number of vehicles on one edge, or the speed observed there."""

    vehicles: NotRequired[Amount | None]
    speed_kmh: NotRequired[Amount | None]


def _plain_first(row: type) -> WrapValidator:
    """A quicker check of rows that need no mending. Others, and the wording of faults, are left to the full one."""
    fields = get_type_hints(row, include_extras=True) | {"from": PlainId, "to": PlainId, "key": NotRequired[_PlainKey]}
    plain_row = TypedDict("plain_row", fields)  # type: ignore[misc]
    plain: TypeAdapter[Any] = TypeAdapter(Annotated[list[plain_row], Field(fail_fast=True)])

    def validate(rows: object, in_full: ValidatorFunctionWrapHandler) -> object:
        try:
            return plain.validate_python(rows)
        except ValidationError:
            return in_full(rows)

    return WrapValidator(validate)


class TrafficCounts(_Open):
    """Vehicles that belong to no component."""

    type: Literal["traffic.counts"]
    at: Time
    edges: Annotated[list[CountRow], Field(fail_fast=True), _plain_first(CountRow)]

    @model_validator(mode="after")
    def _rows_say_something(self) -> Self:
        for index, row in enumerate(self.edges):
            if row.get("vehicles") is None and row.get("speed_kmh") is None:
                raise ValueError(f"edges.{index} needs `vehicles` or `speed_kmh`")
        return self


class RouteLoad(_Open):
    """A component's planned use of the roads. It replaces that component's previous one for the zone."""

    type: Literal["route.load"]
    component: Id
    at: Time
    edges: Annotated[list[LoadRow], Field(fail_fast=True), _plain_first(LoadRow)]
    zone: Id | None = None
    valid_until: Time | None = None


class RoadChange(_Open):
    """Closes edges, or opens them again."""

    type: Literal["road.closed", "road.opened"]
    at: Time
    edges: Annotated[list[EdgeRow], Field(fail_fast=True)]


class VehicleState(_Open):
    """A vehicle's own report of where it is and what it carries."""

    type: Literal["vehicle.state"]
    vehicle: Id
    at: Time
    node: Id | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    revision: Annotated[int, Field(ge=0, lt=2**53)] | None = None
    aboard: tuple[Id, ...] | None = None
    done: Annotated[tuple[Id, ...], _NULL_IS_ABSENT] = ()
    status: Literal["active", "out_of_service"] | None = None

    @model_validator(mode="after")
    def _coordinates_are_paired(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("`lat` and `lon` go together")
        return self


TrafficEvent = TrafficCounts | RouteLoad | RoadChange
ZoneEvent = RequestCreated | RequestCancelled | VehicleState
Event = TrafficEvent | ZoneEvent

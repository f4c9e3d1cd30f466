"""Field types that messages and the configuration share."""

from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

MAX_ID_LENGTH = 256


def _digits_of_whole_number(value: object) -> object:
    if type(value) is int or (type(value) is float and value.is_integer() and abs(value) < 2**53):
        return str(int(value))
    return value


Id = Annotated[
    str,
    Field(min_length=1, max_length=MAX_ID_LENGTH),
    BeforeValidator(_digits_of_whole_number),
    WithJsonSchema({"type": ["string", "integer"], "minLength": 1, "maxLength": MAX_ID_LENGTH}),
]
# An Id as it is usually written. Checking one runs no Python, which counts where a message holds thousands.
PlainId = Annotated[
    Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH, strict=True)]
    | Annotated[int, Field(ge=0, lt=2**64, strict=True), AfterValidator(str)],
    Field(union_mode="left_to_right"),
]
Amount = Annotated[float, Field(ge=0, le=1e9, allow_inf_nan=False, strict=True)]
Positive = Annotated[float, Field(gt=0, le=1e9, allow_inf_nan=False, strict=True)]
Duration = Annotated[float, Field(ge=0, le=7 * 86_400, allow_inf_nan=False, strict=True)]
Latitude = Annotated[float, Field(ge=-90, le=90, allow_inf_nan=False, strict=True)]
Longitude = Annotated[float, Field(ge=-180, le=180, allow_inf_nan=False, strict=True)]


class Closed(BaseModel):
    """A model that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Place(Closed):
    """A node of the map, or coordinates that are snapped to one. The node wins if both are given."""

    model_config = ConfigDict(json_schema_extra={"anyOf": [{"required": ["node"]}, {"required": ["lat", "lon"]}]})

    node: Id | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.node is None and (self.lat is None or self.lon is None):
            raise ValueError("a place needs `node`, or both `lat` and `lon`")
        return self

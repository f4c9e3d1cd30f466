"""A vehicle's emissions as a function of its speed."""

from typing import Annotated, TypeVar

from pydantic import Field

from dispatcher.arrays import Floats
from dispatcher.messages.fields import Closed

_Coefficient = Annotated[float, Field(allow_inf_nan=False, strict=True)]
_Speed = TypeVar("_Speed", float, Floats)


class Curve(Closed):
    """Grams of CO2 a kilometre: the sum of each coefficient times its power of the speed in km/h."""

    inv_v3: _Coefficient = 0.0
    inv_v2: _Coefficient = 0.0
    inv_v: _Coefficient = 0.0
    const: _Coefficient = 0.0
    v: _Coefficient = 0.0
    v2: _Coefficient = 0.0
    v3: _Coefficient = 0.0

    @property
    def coefficients(self) -> tuple[float, ...]:
        """For the powers -3 to 3."""
        return (self.inv_v3, self.inv_v2, self.inv_v, self.const, self.v, self.v2, self.v3)

    def grams_per_km(self, kmh: _Speed) -> _Speed:
        falling = (self.inv_v + (self.inv_v2 + self.inv_v3 / kmh) / kmh) / kmh
        return falling + self.const + kmh * (self.v + kmh * (self.v2 + kmh * self.v3))


NAMED_CURVES = {
    "truck": Curve(const=871, v=-16, v2=0.143, inv_v2=32031),
    "electric_van": Curve(const=35, v2=0.0097, inv_v=600),
}

"""A measured column of air, used in place of the standard atmosphere."""

from typing import Self

import pydantic


class Sounding(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    height_m: tuple[float, ...]  # above sea level, rising
    pressure_pa: tuple[float, ...]
    temperature_k: tuple[float, ...]
    mixing_ratio: tuple[float, ...] | None = None  # kg of water vapour per kg of dry air
    name: str = ""
    time_s: float | None = None

    @pydantic.model_validator(mode="after")
    def _check_levels(self) -> Self:
        columns = (self.pressure_pa, self.temperature_k, self.mixing_ratio or self.height_m)
        if len(self.height_m) < 2 or any(len(column) != len(self.height_m) for column in columns):
            raise ValueError("a sounding needs two levels or more, each with every value")
        return self

"""A rough model of what homes and small shops draw on warm days, and of how they answer a call."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

SHOP_SHARE = 0.03
SOLAR_SHARE = 0.15
CAR_SHARE = 0.12
NO_SHOW_SHARE = 0.12


@dataclass(frozen=True)
class Homes:
    """Each field is a column with a row per home. Methods add a column per clock hour given."""

    base_kw: Floats
    evening_kw: Floats
    evening_hour: Floats
    cooling_kw: Floats
    solar_kw: Floats
    charger_kw: Floats

    @classmethod
    def draw(cls, count: int, random: np.random.Generator) -> Self:
        shape = (count, 1)
        size = random.lognormal(0, 0.45, shape) * np.where(random.random(shape) < SHOP_SHARE, 6, 1)
        return cls(
            base_kw=size * random.uniform(0.2, 0.5, shape),
            evening_kw=size * random.uniform(0.5, 1.5, shape),
            evening_hour=random.normal(18.8, 0.8, shape),
            cooling_kw=size * random.uniform(0, 2.5, shape),
            solar_kw=random.uniform(2, 5, shape) * (random.random(shape) < SOLAR_SHARE),
            charger_kw=7.0 * (random.random(shape) < CAR_SHARE),
        )

    def usual_kw(self, hours: Floats, heat: float = 1.0, weekend: bool = False) -> Floats:
        """What the appliances draw on average, before solar panels and cars."""
        morning = _peak(hours, 9.5, 2.0) if weekend else _peak(hours, 7.2, 1.0)
        activity = 0.6 * morning + _peak(hours, self.evening_hour, 2.2)
        return self.base_kw + self.evening_kw * activity + self.cooling_kw * heat * _peak(hours, 16.5, 3.2)

    def metered_kw(self, hours: Floats, heat: float, weekend: bool, random: np.random.Generator) -> Floats:
        """One day as the meters see it: uneven, less the sun, plus charging on some nights."""
        usual = self.usual_kw(hours, heat, weekend)
        column = self.base_kw.shape
        unevenness = random.lognormal(0, 0.1, column) * random.lognormal(-0.02, 0.2, usual.shape)
        charging = self.charger_kw * (hours < random.uniform(-2, 4, column))
        metered: Floats = usual * unevenness + charging - self.solar_kw * _peak(hours, 12.8, 2.3)
        return metered

    def kept_share(self, random: np.random.Generator) -> Floats:
        """The share of its pledge that each home sheds in one event: none, about all, or more."""
        column = self.base_kw.shape
        takes_part = random.random(column) >= NO_SHOW_SHARE
        return np.where(takes_part, random.normal(0.95, 0.3, column).clip(0, 1.8), 0.0)


def _peak(hours: Floats, at_hour: float | Floats, width_hours: float) -> Floats:
    height: Floats = np.exp(-0.5 * ((hours - at_hour) / width_hours) ** 2)
    return height

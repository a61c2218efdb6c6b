"""Where the working tree answers otherwise than the release on purpose. Nothing else may differ."""

from collections.abc import Callable
from typing import NamedTuple


class Correction(NamedTuple):
    documented_in: str  # the page and heading that tell users of it
    explains: Callable  # takes a `comparison.Difference`, and is true only for what this correction causes


CORRECTIONS: list[Correction] = []

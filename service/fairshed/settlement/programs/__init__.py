"""Each program is a file, which turns the deliveries into a game and says what money rides on it."""

from collections.abc import Callable
from typing import Any

from fairshed.messages import Open
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.programs import delivery, load_following, reserve, tiered
from fairshed.settlement.programs.valuation import Valuation

PROGRAMS: dict[str, Callable[[Any, Open, Deliveries], Valuation]] = {
    "reserve": reserve.value,
    "tiered": tiered.value,
    "load_following": load_following.value,
    "delivery": delivery.value,
}

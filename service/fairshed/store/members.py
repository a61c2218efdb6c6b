"""Stored participants as light records, since a million models would take 600 MB."""

from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

import msgspec


class _Shared(Decimal):
    """A type that msgspec leaves to the hook, so that equal values share one object."""


class Member(msgspec.Struct, frozen=True, gc=False, forbid_unknown_fields=True):
    """The fields of a `Participant` that was validated when it came. A test holds the two alike."""

    participant_id: str
    meter_ids: tuple[str, ...] | None = None
    pledged_kwh: _Shared | None = None
    baseline_kwh: Decimal | tuple[Decimal, ...] | None = None
    max_delay_steps: int = 0
    profile_kwh: tuple[Decimal, ...] | None = None
    max_kw: _Shared | None = None

    @property
    def meters(self) -> tuple[str, ...]:
        return self.meter_ids or (self.participant_id,)


@lru_cache(maxsize=2**15)
def _shared(_: type, text: str) -> _Shared:
    return _Shared(text)


_DECODER = msgspec.json.Decoder(Member, dec_hook=_shared)


def members_of(terms: Iterable[str]) -> list[Member]:
    return _DECODER.decode_lines("\n".join(terms))

"""The names of the five topics."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topics:
    prefix: str = ""

    @property
    def readings(self) -> str:
        return f"{self.prefix}meter-readings"

    @property
    def events(self) -> str:
        return f"{self.prefix}dr-events"

    @property
    def payouts(self) -> str:
        return f"{self.prefix}payouts"

    @property
    def settlements(self) -> str:
        return f"{self.prefix}settlements"

    @property
    def dead_letters(self) -> str:
        return f"{self.prefix}dead-letters"

"""The models of the five topics' messages, and the one way to parse them."""

from fairshed.messages.baseline import Baseline
from fairshed.messages.canonical import same_amend, same_open, same_participant, terms_json
from fairshed.messages.checks import Action, CheckName
from fairshed.messages.currencies import minor_digits
from fairshed.messages.events import Amend, AmendedTerms, Cancel, Close, Enroll, EventMessage, Open, Resettle
from fairshed.messages.outputs import DeadLetter, Payout, Settlement, TermsWarning
from fairshed.messages.parsing import (
    amended,
    event_from,
    parse_event,
    parse_json,
    parse_reading,
    reading_from,
)
from fairshed.messages.programs import (
    CapacityProgram,
    DeliveryProgram,
    LoadFollowingProgram,
    ReserveProgram,
    Tier,
    TieredProgram,
)
from fairshed.messages.reading import Reading
from fairshed.messages.refusal import Reason, Refusal
from fairshed.messages.terms import Estimator, Participant, Sharing
from fairshed.messages.topics import Topics

__all__ = [
    "Action",
    "Amend",
    "AmendedTerms",
    "Baseline",
    "Cancel",
    "CapacityProgram",
    "CheckName",
    "Close",
    "DeadLetter",
    "DeliveryProgram",
    "Enroll",
    "Estimator",
    "EventMessage",
    "LoadFollowingProgram",
    "Open",
    "Participant",
    "Payout",
    "Reading",
    "Reason",
    "Refusal",
    "ReserveProgram",
    "Resettle",
    "Settlement",
    "Sharing",
    "TermsWarning",
    "Tier",
    "TieredProgram",
    "Topics",
    "amended",
    "event_from",
    "minor_digits",
    "parse_event",
    "parse_json",
    "parse_reading",
    "reading_from",
    "same_amend",
    "same_open",
    "same_participant",
    "terms_json",
]

"""Every bound on a message. docs/limits.md lists them, and a test keeps the two alike."""

MAX_MESSAGE_BYTES = 1_000_000
MAX_NESTING_DEPTH = 200  # the JSON parser's own bound
MAX_INTEGER_DIGITS = 12
MAX_DECIMAL_PLACES = 40  # a float printed in full, such as 5.551115123125783e-17, must pass
MAX_ID_CHARACTERS = 200
MIN_YEAR = 1990
MAX_YEAR = 2199

MAX_RUN_INTERVALS = 50_000
MAX_RUN_DAYS = 370
MAX_INTERVAL_MINUTES = 46_080  # 32 days: a monthly read
MAX_VERSION = 2**63 - 1  # producers use epoch times as versions

MAX_EVENT_HOURS = 168
MAX_PERIOD_DAYS = 370
MAX_PERIOD_EVENTS = 1_000
MAX_GRACE_SECONDS = 90 * 86_400
MAX_ROSTER_PARTICIPANTS = 1_000_000
MAX_PARTICIPANT_METERS = 10_000
MAX_STEPS = 2_016  # a week of five-minute steps
MAX_TIERS = 100
MAX_LISTED_DATES = 5_000
BASELINE_LOOKBACK_DAYS = 45
MAX_LOOKBACK_DAYS = 90
MAX_ADJUST_MINUTES = 1_200  # under a day, also when the clocks change
MAX_ADJUST_SPANS = 10
MAX_CONTROL_METERS = 10_000

MAX_SAMPLES = 1_000_000
MAX_AMOUNT_MINOR = 10**15  # every JSON reader holds this exactly

# Base64 makes the original a third larger, and a dead letter must itself fit in a Kafka message.
MAX_DEAD_LETTER_ORIGINAL_BYTES = 700_000
MAX_DEAD_LETTER_KEY_BYTES = 10_000
MAX_DEAD_LETTER_HEADER_BYTES = 50_000
MAX_DETAIL_CHARACTERS = 1_000
MAX_LISTED_DEAD_LETTERS = 10_000
MAX_TRACING_HEADER_BYTES = 1_000  # it goes out on each payout

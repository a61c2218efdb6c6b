"""The minor units of ISO 4217 currencies."""

from iso4217 import Currency

# Stored amounts must keep their scale when ISO withdraws or changes a currency, so a code never leaves here.
_CODES_BY_DIGITS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
}
_UNUSUAL_DIGITS = {code: digits for digits, codes in _CODES_BY_DIGITS.items() for code in codes.split()}


def minor_digits(currency: str) -> int:
    """How many decimal places the minor unit of an event's currency has."""
    return _UNUSUAL_DIGITS.get(currency, 2)


def check_currency(code: str) -> None:
    """Whether a new event may use it."""
    digits = _listed_digits(code)
    if digits is None:
        raise ValueError('must be an ISO 4217 code that has a minor unit, such as "USD"')
    if digits != minor_digits(code):
        raise ValueError(f"has {digits} minor digits in the installed ISO 4217 table: upgrade Fairshed")


def _listed_digits(code: str) -> int | None:
    try:
        digits: int | None = Currency(code).exponent
    except ValueError:
        return None
    return digits

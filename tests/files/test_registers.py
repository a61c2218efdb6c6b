"""A register that dips, leaps or is replaced gives gaps, and never a spike."""

import pytest

from tests.files.support import instants, one_meter, table

TIMES = instants("2026-01-13 00:00Z", 15, 12)


def counted(*counts):
    """A pair is two rows at one time."""
    pairs = (each if isinstance(each, tuple) else (each,) for each in counts)
    return [f"{at},{count}" for at, pair in zip(TIMES, pairs, strict=False) for count in pair]


@pytest.mark.parametrize(
    ("counts", "kwh"),
    [
        ((900, 901, 0, 904, 906), [1, None, None, 2]),
        ((900, 901, 0, 0, 0, 904, 906), [1, None, None, None, None, 2]),
        ((900, 901, "unavailable", 0, 904, 906), [1, None, None, None, 2]),
        ((900, 901, 90.2, 904, 906), [1, None, None, 2]),
        ((900, 901, 900.5, 904, 906), [1, None, None, 2]),
        ((900, 0, 902, 903, 0, 905, 906, 0, 908), [None, None, 1, None, None, 1, None, None]),
        ((0, 900, 901, 903, 904), [None, 1, 2, 1]),
        ((0, 900, 901), [None, 1]),
        ((900, 901, 99999, 904, 906, 907), [1, None, None, 2, 1]),
        ((900, 901, 0, 1, 3), [1, None, 1, 2]),
        ((0, 7, 7, 0, 0, 8), [7, 0, None, 0, 8]),
    ],
)
def test_a_false_count_is_a_gap(files, counts, kwh):
    assert files.read(one_meter(*counted(*counts)), values="cumulative").kwh == kwh


@pytest.mark.parametrize("is_newest_first", [False, True])
@pytest.mark.parametrize("new", [0, 50_000])
def test_a_swap_loses_nothing(files, new, is_newest_first):
    rows = counted(900, 901, (903, new), new + 3, new + 7)
    result = files.read(one_meter(*(rows[::-1] if is_newest_first else rows)), values="cumulative")
    assert result.kwh == [1, 2, 3, 4]
    assert "read as a meter swap" in result.notices


@pytest.mark.parametrize(
    ("pair", "kwh"), [((902, 903), [1, 2, 3]), ((9999, 903), [1, 2, 3]), ((903, 0), [1, None, None])]
)
def test_a_corrected_count_is_no_swap(files, pair, kwh):
    assert files.read(one_meter(*counted(900, 901, pair, 906)), values="cumulative").kwh == kwh


def test_a_register_with_a_dip_is_still_not_taken_for_interval_energy(files):
    assert "--values cumulative" in files.refusal(
        one_meter(*counted(900, 901, 903, 0, 905, 906, 0, 908, 909))
    )


def test_a_tariff_that_stands_still_is_a_register_like_the_one_beside_it(files):
    rows = (f"{at},15,{900 + row},700" for row, at in enumerate(TIMES[:4]))
    text = table("end,minutes,Import T1 kWh,Import T2 kWh", *rows)
    assert files.read(text, values="cumulative", meter_id="m").kwh == [1, 1, 1]

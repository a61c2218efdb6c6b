import numpy as np
import pytest

from fairshed.shapley import PiecewiseLinear
from fairshed.shapley.pieces import piece_at, pieces_of, rise
from tests.shapley.cases import TIERS


def test_a_break_belongs_to_the_piece_on_its_right():
    assert TIERS([29, 30, 99, 100, 159, 160]).tolist() == [5, -25, -94, 100, -18, 170]


def test_a_curve_without_breaks_is_a_line():
    assert PiecewiseLinear([], [1], [2])(np.array([[-3, 4]])).tolist() == [[-5, 9]]


def test_the_compiled_rise_is_the_difference_of_two_values():
    pieces, points = pieces_of(TIERS), [-5.0, 29.0, 30.0, 31.0, 100.0, 159.5, 160.0, 400.0]
    rises = [
        [rise(pieces, start, piece_at(pieces, start), end - start) for end in points] for start in points
    ]
    np.testing.assert_allclose(rises, TIERS(points) - TIERS(points)[:, None])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2, 2], [0, 0, 0], [0, 0, 0]), "strictly ascending"),
        (([1.5], [0, 0], [0, 0]), r"breaks\[0\] is 1.5"),
        (([1], [0], [0, 0]), "need 2 intercepts"),
        (([1], [0, 0], [0, np.inf]), r"slopes\[1\] is inf"),
    ],
)
def test_a_bad_curve_is_refused_with_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        PiecewiseLinear(*arguments)

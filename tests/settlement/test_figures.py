from decimal import Context

import numpy as np

from fairshed.settlement.figures import figures


def test_a_column_of_figures_is_each_number_rounded_to_15_digits():
    rng = np.random.default_rng(1)
    any_size = rng.normal(size=20_000) * 10.0 ** rng.integers(-12, 18, 20_000)
    halves = (rng.integers(10**14, 10**15, 10_000) + 0.5) / 10.0 ** rng.integers(0, 23, 10_000)
    edges = np.concatenate([10.0 ** np.arange(-12, 18), 2.0 ** np.arange(-40, 60), halves])
    neighbours = [edges * (1 + steps * 2.0**-52) for steps in range(-4, 5)]
    numbers = np.concatenate([any_size, *neighbours, [0.0, 5e-324, 1e300]])
    expected = [float(Context(prec=15).create_decimal_from_float(number)) for number in numbers.tolist()]
    assert figures(numbers).tolist() == expected


def test_a_figure_is_never_minus_zero():
    assert not np.signbit(figures(np.array([-0.0]))).any()

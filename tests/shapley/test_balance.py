import numpy as np
import pytest

from fairshed.shapley.balance import Unbalanced, balance
from fairshed.shapley.symmetry import Classes

THREE = Classes(np.arange(3), np.ones(3, dtype=np.int64), np.zeros(3, dtype=bool))


def test_independent_errors_are_balanced_by_the_papers_theorem():
    variances = np.array([1.0, 3.0, 0.0])
    balanced = balance(Unbalanced(np.array([10.0, 20.0, 30.0]), variances, variances, 0), THREE, total=58)
    assert balanced.residual == 2
    assert balanced.values.tolist() == [9.5, 18.5, 30]
    np.testing.assert_allclose(balanced.std_errors**2, [0.75, 0.75, 0])


def test_correlated_errors_are_balanced_to_the_constrained_maximum_of_the_likelihood():
    covariance = np.array([[4.0, 3.0, -1.0], [3.0, 5.0, 0.0], [-1.0, 0.0, 2.0]])
    values, precision = np.array([10.0, 20.0, 30.0]), np.linalg.inv(covariance)
    lagrange = np.linalg.inv(np.block([[precision, np.ones((3, 1))], [np.ones((1, 3)), 0]]))
    balanced = balance(Unbalanced(values, covariance.diagonal(), covariance.sum(axis=1), 0), THREE, total=57)
    np.testing.assert_allclose(balanced.values, (lagrange @ [*(precision @ values), 57])[:3])
    np.testing.assert_allclose(balanced.std_errors**2, lagrange.diagonal()[:3])


@pytest.mark.parametrize(("values", "expected"), [([1.0, 3.0, 0.0], [1.5, 4.5, 0]), ([0.0] * 3, [2, 2, 2])])
def test_a_residual_that_no_variance_explains_is_shared_out_and_reported_as_error(values, expected):
    balanced = balance(Unbalanced(np.array(values), np.zeros(3), np.zeros(3), 0), THREE, total=6)
    np.testing.assert_allclose(balanced.values, expected)
    np.testing.assert_allclose(balanced.std_errors, np.subtract(expected, values))

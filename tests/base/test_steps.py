"""The compiled algebra of a step, against NumPy and against what defines it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from uhfmodels._ext.base_steps import box_step, is_definite, quadratic_form, secant
from uhfmodels.base.optimize.scoring import Evaluation, maximize

problems = given(st.integers(1, 9), st.integers(0, 1000))


def problem(size, seed):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(size, size + 3)) * 10 ** rng.uniform(-6, 6, (size, 1))
    curvature = factor @ factor.T
    return rng, curvature, factor @ rng.normal(size=size + 3), 1 / np.sqrt(curvature.diagonal())


def unused(*_):
    pytest.fail("a well-conditioned matrix was taken for a singular one")


@problems
def test_without_bounds_the_step_is_newtons(size, seed):
    _, curvature, score, units = problem(size, seed)
    wide = np.full(size, np.inf)
    for damping in (0.0, 0.3):
        scaled = curvature * np.outer(units, units) + damping * np.eye(size)
        found = box_step(score, curvature, -wide, wide, damping, unused)
        assert_allclose(found / units, np.linalg.solve(scaled, score * units), atol=1e-9)


@problems
def test_a_step_rises_and_is_the_maximum_over_the_coordinates_inside_the_box(size, seed):
    rng, curvature, score, units = problem(size, seed)
    low = -rng.choice([0.0, 0.5, np.inf], size) * units
    high = rng.choice([0.5, np.inf], size) * units
    step = box_step(score, curvature, low, high, 0.0, unused)
    assert ((low <= step) & (step <= high)).all()
    assert step @ score - quadratic_form(curvature, step) / 2 >= 0
    inside = (low < step) & (step < high)
    assert_allclose(((score - curvature @ step) * units)[inside], 0, atol=1e-9)


def test_a_singular_curvature_goes_to_the_given_solver():
    wide = np.full(2, np.inf)
    step = box_step(np.ones(2), np.ones((2, 2)), -wide, wide, 0.0, lambda a, b, _: np.linalg.pinv(a) @ b)
    assert_allclose(step, [0.5, 0.5])


@problems
def test_the_corrected_information_explains_the_change_in_the_score(size, seed):
    rng, information, _, units = problem(size, seed)
    step = rng.normal(size=size) * units
    change = information @ step + step / units**2
    correction = secant(-0.2 * information, information, change, step)
    assert_allclose((information + correction) @ step * units, change * units, atol=1e-9)
    assert_allclose((correction - correction.T) * np.outer(units, units), 0, atol=1e-9)
    assert not secant(correction, information, -change, step).any()


@pytest.mark.parametrize("corner", [1.0, 1 + 1e-12, -1.0, np.nan, np.inf])
def test_only_a_clearly_definite_matrix_counts_as_one(corner):
    assert is_definite(np.array([[1.0, 1.0], [1.0, 1.001]]))
    assert not is_definite(np.array([[1.0, 1.0], [1.0, corner]]))


def test_sizes_that_differ_are_refused():
    two, three = np.ones(2), np.eye(3)
    for call in (
        lambda: box_step(two, three, two, two, 0.0, unused),
        lambda: secant(three, np.eye(2), two, two),
        lambda: quadratic_form(three, two),
        lambda: is_definite(three[:2]),
    ):
        with pytest.raises(ValueError, match="differ in size"):
            call()


@pytest.mark.parametrize(("steep", "second"), [(True, 0.5), (False, 0.9)])
def test_a_step_that_fails_on_a_steep_bound_is_halved(steep, second):
    tried = []

    def cliff(point):
        (x,) = point + 1e-6
        tried.append(x)
        score = np.array([0.01 / x**2 - 1 / x])
        return Evaluation(-np.log(x) - 0.01 / x, score, np.array([[0.5 / x**2]]), steep_bounds=steep)

    found = maximize(cliff, np.ones(1), np.zeros(1), np.full(1, np.inf), 200)
    assert_allclose(tried[:3], [1, 0, second], atol=1e-5)
    assert found.point == pytest.approx([0.01], rel=1e-3)

import numpy as np
import pytest

from rrvar.models.engine.cycle import Cycle, expected_state, filter_cycle


def test_the_filter_agrees_with_conditioning_the_joint_normal():
    rng = np.random.default_rng(2)
    year, loads = np.repeat([2001, 2002, 2004], 8), rng.uniform(0, 0.5, (24, 3))
    score = rng.standard_normal(24)
    joint = loads @ loads.T * 0.6 ** np.abs(year[:, None] - year)
    np.fill_diagonal(joint, 1)
    expected = (loads.T * 0.6 ** (2004 - year)) @ np.linalg.solve(joint, score)
    assert filter_cycle(score, loads, year, 2004, 0.6).state[-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("as_of", "expected"), [(2007, [1, 0.5]), (2009, [0.25, 0.125]), (2006, [0, 0])]
)
def test_the_state_fades_and_is_never_taken_from_the_future(as_of, expected):
    cycle = Cycle(np.array([2006, 2007]), np.array([[9.0], [2.0]]), 0.5)
    assert expected_state(cycle, as_of, 2)[0] == pytest.approx(expected)

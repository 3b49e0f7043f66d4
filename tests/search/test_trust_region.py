"""The box around the best design follows the search's successes and failures."""

import numpy as np
import pytest

from deap_idmoea.search.space import Designs, Space, keys_of
from deap_idmoea.search.trust_region import TrialStep, TrustRegion


def region_after(first, second, predicted_reduction=1.0):
    """A region of radius 0.1 at 0.5, after a step to 0.6. Each design is (cost, violation)."""
    costs, violations = np.array([first, second], float).T
    designs = Designs(np.array([[0.5], [0.6]]), costs[:, None], violations[:, None], violations)
    region = TrustRegion(Space([-1], [1]), first_row=0)
    region.update(designs.take([0]))
    region.radius = 0.1
    region.pending[keys_of(designs.points)[1]] = TrialStep(
        predicted_reduction, is_geometry_step=False, weight=1.0
    )
    region.update(designs)
    return region


@pytest.mark.parametrize(
    ("first", "second", "centre", "grows"),
    [
        pytest.param((5, 0), (4, 0), 1, True, id="as predicted"),
        pytest.param((5, 0), (4.99, 0), 1, False, id="a hundredth of the prediction"),
        pytest.param((5, 0), (6, 0), 0, False, id="worse"),
        pytest.param((5, 0), (1, 0.1), 0, False, id="cheaper but infeasible"),
        pytest.param((5, 2), (9, 1), 1, True, id="closer to feasible"),
        pytest.param((5, 2), (np.inf, np.inf), 0, False, id="failed"),
    ],
)
def test_the_centre_is_the_best_design_and_only_success_widens_the_box(
    first, second, centre, grows
):
    region = region_after(first, second)
    assert (region.centre, region.unsuccessful) == (centre, 0 if grows else 1)
    assert region.radius == pytest.approx(0.2, rel=1e-3) if grows else region.radius < 0.1
    assert region.last_was_infeasible == (second[1] > 0)


def test_more_variables_take_more_failures_to_converge():
    def failures(width):
        region = TrustRegion(Space([0] * width, [1] * width), first_row=0)
        while not region.has_converged:
            region.contract(0.5)
        return region.unsuccessful

    assert [failures(width) for width in (2, 8, 16)] == [10, 10, 20]

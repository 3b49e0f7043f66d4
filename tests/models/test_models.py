import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from deap_idmoea.models.choice import BestRBFs
from deap_idmoea.models.ensemble import Ensemble, Features
from deap_idmoea.models.gaussian_process import GaussianProcess, Kernel
from deap_idmoea.models.rbf import QUADRATIC, CubicRBF


def test_the_interpolant_is_scipys_and_its_errors_are_those_of_leaving_one_out():
    rng = np.random.default_rng(1)
    points, others = rng.random((30, 3)), rng.random((5, 3))
    values = np.sin(4 * points).sum(axis=1, keepdims=True)
    basis = CubicRBF(points, QUADRATIC)
    weights, errors = basis.fit(values)
    spread = points.std(axis=0)

    def scipys(rows):
        return RBFInterpolator(points[rows] / spread, values[rows], kernel="cubic", degree=2)

    assert basis.predict(others, weights) == pytest.approx(
        scipys(slice(None))(others / spread), abs=1e-6
    )
    assert errors[0] == pytest.approx(
        values[0] - scipys(slice(1, None))(points[:1] / spread)[0], abs=1e-6
    )


def test_a_power_law_is_learnt_from_a_few_points():
    def stress_ratio(points):
        t, b = (1 + 9 * points).T
        return (50 / (t**2 * b) - 1)[:, None]

    rng = np.random.default_rng(1)
    points, others = rng.random((8, 2)), rng.uniform(0.2, 0.8, (20, 2))
    model = BestRBFs(points, stress_ratio(points), np.array([9.0, 9.0]), np.ones(8))
    assert model.scales.undo(model(others)) == pytest.approx(stress_ratio(others), abs=1e-5)


def textbook_covariance(a, b, logs):
    lengths, (signal, trend, _) = np.exp(logs[:-3]), np.exp(logs[-3:])
    r = np.sqrt(5) * cdist(a / lengths, b / lengths) + 1e-12
    return signal * 2**-1.5 / gamma(2.5) * r**2.5 * kv(2.5, r) + trend * a @ b.T + 1


def test_the_process_predicts_and_climbs_as_the_textbook_says():
    rng = np.random.default_rng(1)
    points, others = rng.random((20, 3)), rng.random((4, 3))
    values = np.sin(5 * points[:, 0]) + points[:, 1]
    values, centre = (values - values.mean()) / values.std(), points.mean(axis=0)
    kernel = Kernel(np.arange(3))
    kernel.logs[-1] = np.log(0.01)

    def covariance(logs):
        centred = points - centre
        return textbook_covariance(centred, centred, logs) + np.exp(logs[-1]) * np.eye(20)

    process = GaussianProcess(points, values, kernel, 0)
    across = textbook_covariance(others - centre, points - centre, kernel.logs)
    assert process(others)[0] == pytest.approx(
        across @ np.linalg.solve(covariance(kernel.logs), values), abs=1e-5
    )
    prior = textbook_covariance(others - centre, others - centre, kernel.logs)
    variances = (prior - across @ np.linalg.solve(covariance(kernel.logs), across.T)).diagonal()
    assert process(others)[1] ** 2 == pytest.approx(variances, abs=1e-6)
    slopes = [
        np.subtract(
            *(
                multivariate_normal(cov=covariance(kernel.logs + s * step)).logpdf(values)
                for s in (1, -1)
            )
        )
        / 2e-4
        for step in 1e-4 * np.eye(6)
    ]
    assert process._solve(kernel) == pytest.approx(slopes, rel=1e-3, abs=1e-4)


def trained(function, levels, noise=0.0):
    """The ensemble's error and the radial basis functions' own, after 80 evaluations."""
    rng, levels = np.random.default_rng(1), np.array(levels)
    points = rng.random((280, len(levels)))
    points = np.where(levels > 0, np.floor(points * levels) / np.maximum(levels - 1, 1), points)
    truth = function(points)[:, None]
    values, warp = truth + noise * rng.standard_normal(truth.shape), np.full(len(levels), 1e-6)
    ensemble = Ensemble(Features(levels, warp))
    for count in range(20, 81, 5):
        ensemble.learn(points[count - 5 : count], values[count - 5 : count])
        ensemble.fit(points[:count], values[:count], np.ones(count), [0])
    rbfs = BestRBFs(points[:80], values[:80], warp, np.ones(80))
    predictions = (
        ensemble(points[80:], np.zeros(1), np.ones(200))[0],
        rbfs.scales.undo(rbfs(points[80:])),
    )
    return [np.abs(each - truth[80:]).mean() for each in predictions]


@pytest.mark.parametrize(
    ("function", "levels", "noise"),
    [
        (lambda x: np.sin(7 * x[:, 0]) * x[:, 1], [0] * 10, 0),
        (
            lambda x: np.array([3, -1, 4, 0, 5, -2])[np.rint(5 * x[:, 0]).astype(int)] + x[:, 1],
            [6, 0, 0, 0],
            0,
        ),
        (lambda x: x[:, 0] + x[:, 1] ** 2, [0, 0], 0.1),
    ],
    ids=["idle variables", "an unordered choice", "noise"],
)
def test_the_processes_help_where_radial_basis_functions_are_weak(function, levels, noise):
    blended, alone = trained(function, levels, noise)
    assert blended < 0.6 * alone


def test_an_output_is_fitted_where_it_is_known():
    points = np.random.default_rng(1).random((12, 2))
    values = np.column_stack([points.sum(axis=1)] * 3)
    values[6:, 1], values[3:, 2] = np.nan, np.inf
    ensemble = Ensemble(Features(np.zeros(2, int), np.full(2, 1e-6)))
    ensemble.fit(points, values, np.ones(12), range(3))
    assert ensemble(np.array([[0.3, 0.4]]), np.zeros(3), np.ones(1))[0][0] == pytest.approx(
        [0.7, 0.7, np.nan], abs=1e-4, nan_ok=True
    )

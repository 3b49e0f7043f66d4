import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from deap_idmoea.models.choice import QUADRATIC, BestRBFs, CubicRBF
from deap_idmoea.models.ensemble import Ensemble, Features
from deap_idmoea.models.gaussian_process import (
    GaussianProcess,
    Hyperparameters,
    Kernel,
    design_matrix,
)
from deap_idmoea.models.threads import one_thread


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


def textbook_covariance(a, b, data, groups, log_values, frequencies):
    """Matérn by its Bessel function, and the main effects one term at a time."""
    length_scales, effects, smoothness, matern, trend, _ = Hyperparameters.of(np.exp(log_values))
    r = np.sqrt(5) * cdist(a / length_scales[groups], b / length_scales[groups]) + 1e-12
    centre = data.mean(axis=0)
    total = matern * 2**-1.5 / gamma(2.5) * r**2.5 * kv(2.5, r) + 1
    total += trend * (a - centre) @ (b - centre).T
    whole = sum(k**-smoothness for k in range(1, frequencies + 1))
    for feature, variable in enumerate(groups):
        for k in range(1, frequencies + 1) if list(groups).count(variable) == 1 else ():
            u, v, known = (np.cos(np.pi * k * x[:, feature].clip(0, 1)) for x in (a, b, data))
            variance = 2 * effects[variable] * k**-smoothness / whole
            total += variance * np.outer(u - known.mean(), v - known.mean())
    return total


@pytest.mark.parametrize(
    ("groups", "frequencies"),
    [([0, 1, 2], 16), ([0, *[1] * 100, 2], 16), ([0, 0, 1, 1], 0), (range(50), 8), (range(401), 0)],
    ids=["plain", "a long choice", "only choices", "fewer cosines", "no cosines"],
)
def test_the_gp_has_the_textbooks_posterior_and_gradient(groups, frequencies):
    rng, groups = np.random.default_rng(1), np.array(groups)
    points, others = np.split(rng.uniform(-0.2, 1.2, (24, len(groups))), [20])
    values = np.sin(5 * points[:, 0]) + points[:, 1]
    values = (values - values.mean()) / values.std()
    kernel = Kernel(groups)
    kernel.log_values += rng.normal(0, 0.5, len(kernel.log_values))
    kernel.log_values[-1] = np.log(0.01)

    def between(a, b, log_values=kernel.log_values):
        return textbook_covariance(a, b, points, groups, log_values, frequencies)

    def covariance(log_values=kernel.log_values):
        return between(points, points, log_values) + np.exp(log_values[-1]) * np.eye(20)

    def likelihood(log_values):
        return multivariate_normal(cov=covariance(log_values)).logpdf(values)

    gp = GaussianProcess(design_matrix(points, groups), values, kernel, 0)
    means, deviations = gp(design_matrix(others, groups))
    across = between(others, points)
    assert means == pytest.approx(across @ np.linalg.solve(covariance(), values), abs=1e-5)
    posterior = between(others, others) - across @ np.linalg.solve(covariance(), across.T)
    assert deviations**2 == pytest.approx(posterior.diagonal(), abs=1e-6)
    some = [*np.linspace(0, len(kernel.log_values) - 5, 8).astype(int), -4, -3, -2, -1]
    slopes = [
        (likelihood(kernel.log_values + step) - likelihood(kernel.log_values - step)) / 2e-4
        for step in 1e-4 * np.eye(len(kernel.log_values))[some]
    ]
    assert gp.gradient()[some] == pytest.approx(slopes, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("levels", [2, 8])
def test_a_kernel_that_fits_a_step_exactly_goes_on_fitting(levels):
    """As where designs fail for some values of one whole number."""
    points, groups = np.random.default_rng(1).random((200, 6)), np.arange(6)
    points[:, 0] = np.floor(points[:, 0] * levels) / (levels - 1)
    terms, fails, kernel = design_matrix(points, groups), 1.0 * (points[:, 0] > 0.8), Kernel(groups)
    with one_thread():
        for count in range(60, 150, 4):
            gp = GaussianProcess(terms[:count], fails[:count], kernel, 6)
    assert gp(terms[150:])[0] == pytest.approx(fails[150:], abs=0.01)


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
        (lambda x: np.exp(-40 * (x - np.linspace(0.2, 0.8, 6)) ** 2).sum(axis=1), [0] * 6, 0),
    ],
    ids=["idle variables", "an unordered choice", "noise", "a well in each variable"],
)
def test_gps_help_where_radial_basis_functions_are_weak(function, levels, noise):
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

"""BoTorch's constrained qLogNEHVI, in the place of our ``vary``.

So it starts from the same designs as ``surrogate``, and takes steps of five. It follows BoTorch's
tutorial: default Gaussian processes for every output, and a batch that is chosen one design at a
time. It is told the reference point that both are judged at, which ``surrogate`` is not.
"""

import random
import warnings
from typing import Any

import numpy as np
import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood

from deap_idmoea import Problem, make_toolbox
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.tools.individuals import offspring

from .nsga2 import curves

BATCH = 5
SAMPLES, RESTARTS, RAW_SAMPLES, ITERATIONS = 64, 5, 256, 100
"""Half of the tutorial's each, to end in hours."""


def proposed(points: Floats, costs: Floats, constraints: Floats, reference: Floats) -> Floats:
    """The next batch in the unit cube. BoTorch maximises, and so gets the costs' negatives."""
    varying = constraints[:, np.ptp(constraints, axis=0) > 0]
    x, y = torch.tensor(points), torch.tensor(np.hstack([-costs, varying]))
    model, count = SingleTaskGP(x, y), costs.shape[1]
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    acquisition = qLogNoisyExpectedHypervolumeImprovement(
        model,
        ref_point=(-reference).tolist(),
        X_baseline=x,
        sampler=SobolQMCNormalSampler(torch.Size([SAMPLES])),
        objective=IdentityMCMultiOutputObjective(outcomes=list(range(count))),
        constraints=[lambda z, i=i: z[..., i] for i in range(count, y.shape[1])],
        prune_baseline=True,
    )
    found, _ = optimize_acqf(
        acquisition,
        bounds=torch.tensor([[0.0], [1.0]], dtype=x.dtype).expand(2, x.shape[1]),
        q=BATCH,
        num_restarts=RESTARTS,
        raw_samples=RAW_SAMPLES,
        options={"batch_limit": 5, "init_batch_limit": 64, "maxiter": ITERATIONS},
        sequential=True,
        retry_on_optimization_warning=False,
    )
    return found.numpy()


def vary(pool: list[Any], toolbox: Any, cxpb: float, archive: Any, reference: Floats) -> list[Any]:
    """Designs that failed are left out, and whole numbers come by rounding."""
    designs, space = archive.archive.designs, archive.archive.space
    designs = designs.take(np.isfinite(designs.values).all(axis=1))
    torch.set_num_threads(1)
    torch.manual_seed(random.getrandbits(32))
    with warnings.catch_warnings(action="ignore"):
        points = proposed(designs.points, designs.objectives, designs.constraints, reference)
    return offspring(pool[:1] * len(points), space.genes(space.snap(points)), toolbox.clone)


def qlognehvi(problem: Problem) -> Any:
    curve, toolbox = curves()[problem.name], make_toolbox(problem, "surrogate")
    reference = np.add(curve.ideal, 1.1 * np.subtract(curve.nadir, curve.ideal))
    toolbox.register("vary", vary, reference=reference)
    return toolbox

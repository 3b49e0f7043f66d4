"""``surrogate`` beside BoTorch's constrained qLogNEHVI, on three real simulators.

    python experiments/botorch_peer.py [PROBLEM ...] [--seeds 1 2] [--out results/botorch]

BoTorch takes the place of our ``vary``, so both start from the same designs and take steps of five.
It follows BoTorch's tutorial: default Gaussian processes for every output, and a batch that is
chosen one design at a time. It is told the reference point that both are judged at, which
``surrogate`` is not. This needs the ``bench`` extra, BoTorch, ngspice and ccx.
"""

import argparse
import random
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gain import stored_curves
from gpytorch.mlls import ExactMarginalLogLikelihood
from markdown_table import markdown_table
from studies import preset, study
from suite_problems import problem_named

from deap_idmoea import Problem, make_toolbox
from deap_idmoea.assessment.traces import found_by
from deap_idmoea.formulation.problem import function_of
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.tools.individuals import offspring

PROBLEMS, MARKS, BATCH = ("amplifier", "cs1", "arm"), (50, 100), 5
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


def botorch(problem: Problem) -> Any:
    curve, toolbox = stored_curves()[problem.name], make_toolbox(problem, "surrogate")
    reference = np.add(curve.ideal, 1.1 * np.subtract(curve.nadir, curve.ideal))
    toolbox.register("vary", vary, reference=reference)
    return toolbox


def without_check(problem: Problem) -> Problem:
    """BoTorch learns nothing from a design that a check stops, so here those are simulated too."""
    if (check := problem.check) is None:
        return problem
    simulate = function_of(problem)
    return problem.replace(
        check=None, evaluate=lambda **design: {**check(**design), **simulate(**design)}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 2], metavar=("FIRST", "LAST"))
    parser.add_argument("--out", type=Path, default=Path("results/botorch"))
    options = parser.parse_args()
    seeds, rows = range(options.seeds[0], options.seeds[1] + 1), []
    algorithms = {"surrogate": preset("surrogate"), "qLogNEHVI": botorch}
    for name in options.problems:
        runs = study(
            [without_check(problem_named(name))], algorithms, seeds, options.out / name, MARKS[-1]
        )
        share = stored_curves()[name].share
        for mark in MARKS:
            shares = [
                [share(found_by(run.trace, mark)) for run in each[name]] for each in runs.values()
            ]
            cells = [f"{np.median(each):.2f} ({min(each):.2f})" for each in shares]
            rows.append([name * (mark == MARKS[0]), str(mark), *cells])
    print(markdown_table(["Problem", "Evaluations", *algorithms], rows))


if __name__ == "__main__":
    main()

"""Discrete-event models of queues and inventories, each with the formula for its true means.

Run lengths are set so that the outputs scatter by 5% to 20% near the optimum. The inventory models
were kept aside while the search was developed.
"""

import heapq
import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from deap_idmoea import AtLeast, AtMost, Integer, MaxEvaluations, Problem, Real, optimize
from deap_idmoea.pareto.arrays import Floats

from ..traces import signs_of

Outputs = dict[str, Any]
BUDGET = 300
WARM_UP = 300
"""Customers that are left out at the start, so that the formulas for the steady state hold."""


class Model(NamedTuple):
    """A noisy problem, and the true means of its outputs."""

    problem: Problem
    truth: Callable[..., Outputs]

    @property
    def exact(self) -> Problem:
        """The same problem with no noise."""
        return self.problem.replace(evaluate=self.truth, noisy=False, seed_argument=None)


def departures(arrivals: Any, services: Any) -> Any:
    """From one server, first come first served, by Lindley's recursion."""
    work = services.cumsum()
    return work + np.maximum.accumulate(arrivals - (work - services))


def sojourns(rates: Any, customers: int, rng: np.random.Generator, arriving: float = 1.0) -> Any:
    """By station of a tandem of M/M/1 queues, each customer's time there."""
    times = [rng.exponential(1 / arriving, WARM_UP + customers).cumsum()]
    for rate in rates:
        times.append(departures(times[-1], rng.exponential(1 / rate, len(times[-1]))))
    return np.diff(times, axis=0)[:, WARM_UP:]


PRICES = np.array([1.0, 2.0, 0.5, 1.5])


def tandem(rate: Any, seed: int) -> Outputs:
    times = sojourns(rate, 300, np.random.default_rng(seed))
    return {"cost": PRICES @ rate, "time": times.sum(axis=0).mean(), "second": times[1].mean()}


def tandem_truth(rate: Any) -> Outputs:
    return {"cost": PRICES @ rate, "time": (1 / (rate - 1)).sum(), "second": 1 / (rate[1] - 1)}


def routing(share: float, fast: float, slow: float, seed: int) -> Outputs:
    """Jobs are split between two machines. A job that takes over 2 is late."""
    rng = np.random.default_rng(seed)
    (first,), (second,) = sojourns([fast], 800, rng, share), sojourns([slow], 800, rng, 1 - share)
    time = share * first.mean() + (1 - share) * second.mean()
    late = share * (first > 2).mean() + (1 - share) * (second > 2).mean()
    return routing_outputs(fast, slow, time, late)


def routing_truth(share: float, fast: float, slow: float) -> Outputs:
    shares, spare = np.array([share, 1 - share]), np.array([fast - share, slow - 1 + share])
    return routing_outputs(fast, slow, shares @ (1 / spare), shares @ np.exp(-2 * spare))


def routing_outputs(fast: float, slow: float, time: float, late: float) -> Outputs:
    machines = 0.5 * fast**2 + 0.8 * slow**2
    return {"cost": machines + 2 * time, "machines": machines, "time": time, "late": late}


CALLS, PATIENCE = 5.0, 0.1


def call_centre(agents: int, speed: float, seed: int) -> Outputs:
    """An M/M/c queue. A call is prompt if it waits no longer than ``PATIENCE``."""
    rng, free, waits = np.random.default_rng(seed), [0.0] * agents, []
    arrivals = rng.exponential(1 / CALLS, WARM_UP + 500).cumsum().tolist()
    for arrival, talk in zip(arrivals, rng.exponential(1 / speed, len(arrivals)).tolist()):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + talk)
        waits.append(start - arrival)
    return {
        "cost": agents * (1 + speed**2),
        "prompt": np.mean(np.array(waits[WARM_UP:]) <= PATIENCE),
    }


def call_centre_truth(agents: int, speed: float) -> Outputs:
    """By Erlang's C formula."""
    load, blocked = CALLS / speed, 1.0
    for count in range(1, agents + 1):
        blocked = load * blocked / (count + load * blocked)
    waiting = blocked / (1 - load / agents * (1 - blocked))
    late = waiting * math.exp(-(agents * speed - CALLS) * PATIENCE) if load < agents else 1.0
    return {"cost": agents * (1 + speed**2), "prompt": 1 - late}


def shop(price: float, rate: float, places: int, seed: int) -> Outputs:
    """An M/M/1/K queue, whose demand falls with its price. Customers leave if it is full."""
    rng, demand, present, times = np.random.default_rng(seed), demand_at(price), [0.0], []
    arrivals = rng.exponential(1 / demand, WARM_UP + 600).cumsum().tolist()
    for arrival, service in zip(arrivals, rng.exponential(1 / rate, len(arrivals)).tolist()):
        present = [each for each in present if each > arrival]
        if has_room := len(present) < places:
            present.append(max([arrival, *present]) + service)
        times.append(present[-1] - arrival if has_room else np.nan)
    lost, time = np.isnan(times[WARM_UP:]).mean(), np.nanmean(times[WARM_UP:])
    return shop_outputs(price, rate, lost, time)


def shop_truth(price: float, rate: float, places: int) -> Outputs:
    weights = (demand_at(price) / rate) ** np.arange(places + 1)
    lost, present = np.array([weights[-1], weights @ np.arange(places + 1)]) / weights.sum()
    return shop_outputs(price, rate, lost, present / demand_at(price) / (1 - lost))


def demand_at(price: float) -> float:
    return 8 * math.exp(-price / 4)


def shop_outputs(price: float, rate: float, lost: float, time: float) -> Outputs:
    profit = (price - 2 * time) * demand_at(price) * (1 - lost) - 1.5 * rate
    return {"profit": profit, "lost": lost, "time": time}


DEMANDS, ORDERING = np.array([10.0, 25.0, 5.0]), np.array([60.0, 40.0, 90.0])


def inventory(reorder: Any, span: Any, seed: int) -> Outputs:
    """Items under (s, S) policies with exponential demand, from their steady state."""
    rng, reorder, span = np.random.default_rng(seed), np.atleast_1d(reorder), np.atleast_1d(span)
    means, ordering = DEMANDS[: len(span)], ORDERING[: len(span)]
    is_full = rng.random(len(span)) < 1 / (1 + span / means)
    stock, totals = reorder + span * np.where(is_full, 1, rng.random(len(span))), np.zeros(3)
    for demand in rng.exponential(means, (periods := 900 // len(span), len(span))):
        stock = stock - demand
        totals += stock.clip(0).sum(), ordering @ (stock < reorder), (-stock).clip(0).sum()
        stock = np.where(stock < reorder, reorder + span, stock)
    held, ordered, short = totals / periods
    return inventory_outputs(held, ordered, short, means.sum())


def inventory_truth(reorder: Any, span: Any) -> Outputs:
    """By renewal theory."""
    reorder, span = np.atleast_1d(reorder), np.atleast_1d(span)
    means, ordering = DEMANDS[: len(span)], ORDERING[: len(span)]
    orders = 1 / (1 + span / means)
    short = means * np.exp(-reorder / means) * orders
    stock = reorder + span * (1 + orders) / 2 - means + short
    return inventory_outputs(stock.sum(), ordering @ orders, short.sum(), means.sum())


def inventory_outputs(stock: float, ordering: float, short: float, demand: float) -> Outputs:
    return {"cost": stock + ordering, "stock": stock, "orders": ordering, "short": short / demand}


def model(name: str, parts: tuple[Any, Any, Any], objectives: Any, *limits: Any) -> Model:
    variables, simulate, truth = parts
    problem = Problem(
        name, variables, objectives, limits, simulate, noisy=True, seed_argument="seed"
    )
    return Model(problem, truth)


TANDEM = [Real("rate", 1.25, 5, size=4)], tandem, tandem_truth
ROUTING = (
    [Real("share", 0.2, 0.8), Real("fast", 1, 4), Real("slow", 1, 4)],
    routing,
    routing_truth,
)
CENTRE = [Integer("agents", 4, 14), Real("speed", 0.6, 2)], call_centre, call_centre_truth
SHOP = [Real("price", 2, 12), Real("rate", 1, 8), Integer("places", 2, 12)], shop, shop_truth
ONE_ITEM = [Real("reorder", 0, 60), Real("span", 2, 100)], inventory, inventory_truth
ITEMS = [Real("reorder", 0, 80, size=3), Real("span", 2, 120, size=3)], inventory, inventory_truth

MODELS = {
    each.problem.name: each
    for each in (
        model("tandem", TANDEM, {"cost": "min"}, AtMost("time", 5)),
        model("routing", ROUTING, {"cost": "min"}, AtMost("late", 0.08)),
        model("call_centre", CENTRE, {"cost": "min"}, AtLeast("prompt", 0.75)),
        model("shop", SHOP, {"profit": "max"}, AtMost("lost", 0.05)),
        model("tandem_2", TANDEM, {"cost": "min", "time": "min"}, AtMost("second", 1.0)),
        model("routing_2", ROUTING, {"machines": "min", "time": "min"}, AtMost("late", 0.15)),
        model("shop_2", SHOP, {"profit": "max", "time": "min"}, AtMost("lost", 0.08)),
        model("one_item", ONE_ITEM, {"cost": "min"}, AtMost("short", 0.08)),
        model("three_items", ITEMS, {"cost": "min"}, AtMost("short", 0.08)),
        model("one_item_2", ONE_ITEM, {"stock": "min", "orders": "min"}, AtMost("short", 0.08)),
        model("three_items_2", ITEMS, {"stock": "min", "orders": "min"}, AtMost("short", 0.08)),
    )
}


@cache
def true_front(name: str) -> Floats:
    """The costs that a long search finds on the formula for the means."""
    problem = MODELS[name].exact
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(6000), front_size=1000)
    return result.objectives * signs_of(problem)

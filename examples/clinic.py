"""A walk-in clinic in SimPy: the cheapest staffing that keeps the waits short.

    idmoea run examples/clinic.py --algorithm surrogate --evaluations 300

Patients see a nurse, and some then see a doctor. An assistant's time makes either quicker. One call
simulates a week of ten-hour days, whose waits scatter by about a fifth. docs/noise.md has more.
"""

import random
from collections.abc import Iterator
from statistics import fmean

import simpy

from deap_idmoea import AtMost, Integer, Problem, Real

DAYS, OPEN_FOR, ARRIVAL_EVERY = 5, 600.0, 4.0  # minutes
NURSE_TAKES, DOCTOR_TAKES, REFERRED = 9.0, 16.0, 0.6
LONG_WAIT = 30.0


def day(staff: dict[str, int], minutes: dict[str, float], rng: random.Random) -> list[float]:
    """How long each of a day's patients waited in all."""
    clock, waits = simpy.Environment(), []
    rooms = {role: simpy.Resource(clock, count) for role, count in staff.items()}

    def patient() -> Iterator[simpy.Event]:
        waited = 0.0
        for role in ["nurse", "doctor"] if rng.random() < REFERRED else ["nurse"]:
            with rooms[role].request() as turn:
                queued = clock.now
                yield turn
                waited += clock.now - queued
                yield clock.timeout(rng.gammavariate(2, minutes[role] / 2))
        waits.append(waited)

    def door() -> Iterator[simpy.Event]:
        while clock.now < OPEN_FOR:
            clock.process(patient())
            yield clock.timeout(rng.expovariate(1 / ARRIVAL_EVERY))

    clock.process(door())
    clock.run()
    return waits


def week(
    nurses: int, doctors: int, nurse_help: float, doctor_help: float, seed: int
) -> dict[str, float]:
    rng, staff = random.Random(seed), {"nurse": nurses, "doctor": doctors}
    minutes = {"nurse": NURSE_TAKES / (1 + nurse_help), "doctor": DOCTOR_TAKES / (1 + doctor_help)}
    waits = [wait for _ in range(DAYS) for wait in day(staff, minutes, rng)]
    return {
        "cost": nurses * (40 + 120 * nurse_help**2) + doctors * (110 + 250 * doctor_help**2),
        "wait": fmean(waits),
        "long_waits": fmean(wait > LONG_WAIT for wait in waits),
    }


problem = Problem(
    "clinic",
    [
        Integer("nurses", 2, 6),
        Integer("doctors", 2, 6),
        Real("nurse_help", 0, 0.6),
        Real("doctor_help", 0, 0.6),
    ],
    objectives={"cost": "min"},
    constraints=[AtMost("wait", 5), AtMost("long_waits", 0.05)],
    evaluate=week,
    units={"cost": "EUR/h", "wait": "min"},
    noisy=["wait", "long_waits"],
    seed_argument="seed",
)

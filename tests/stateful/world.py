"""The problem that the model-based tests edit, and what its designs give when they are made."""

from dataclasses import dataclass

from deap_idmoea import AtLeast, AtMost, Ordered, Problem, Real

NAMES = "t", "nm", "n", "ph"
USUAL = {"nm": 1550.0, "ph": 7.0}
"""The values of the variables that a problem may lack."""

CALLS = []
"""The designs that were simulated, in order."""


@dataclass(frozen=True)
class Edition:
    """The problem as it stands after any edits."""

    limit: float = 5.0
    wall: float = 200.0  # the limit that check applies, before any evaluation
    hottest: int = 100
    sizes: tuple = (0, 1, 2, 3)
    price: float = 0.0  # if there is one, the second objective is derived
    has_ph: bool = False
    ph_was: float | None = None
    has_heat: bool = False
    on_a_grid: bool = False  # with 36 designs, which a search soon repeats

    def problem(self, *, by_hand=False):
        variables = [Real("t", 20, self.hottest, step=10 if self.on_a_grid else None)]
        if not self.on_a_grid:
            variables.append(Real("nm", 1550.0, 1550.1))  # a narrow range tests rounding
        variables.append(Ordered("n", self.sizes))
        if self.has_ph:
            variables.append(Real("ph", 5, 10, was=self.ph_was))
        limits = [AtMost("stress", self.limit), AtLeast("room", 0)]
        if self.has_heat:
            limits.append(AtMost("heat", 1))
        wall, price = self.wall, self.price
        return Problem(
            "lab",
            variables,
            {"cost": "min", "net" if price else "gain": "max"},
            limits,
            evaluate=None if by_hand else simulate,
            check=lambda t, **others: {"room": wall - t},
            derive=(lambda _, y: {"net": y["gain"] - price * y["cost"]}) if price else None,
            tolerances={"t": 0.1},
        )

    def has_variables_of(self, design):
        return not self.has_ph or "ph" in design or self.ph_was is not None

    def has_outputs_in(self, outputs):
        return {"cost", "gain", "stress"} <= set(outputs) and (
            "heat" in outputs or not self.has_heat
        )

    def is_within_bounds(self, design):
        return design["t"] <= self.hottest and design["n"] in self.sizes

    def allows(self, design):
        """Whether the search could ask for this design."""
        is_legal = self.has_variables_of(design) and self.is_within_bounds(design)
        return is_legal and design["t"] <= self.wall

    def meets_limits(self, design, outputs):
        is_cool = not self.has_heat or outputs["heat"] <= 1
        return max(outputs["stress"]) <= self.limit and design["t"] <= self.wall and is_cool

    def costs(self, outputs):
        """The objectives, both to be minimised."""
        return outputs["cost"], self.price * outputs["cost"] - outputs["gain"]


def design_in(row):
    """The variables in a table's row."""
    return {name: float(row[name]) for name in NAMES if row.get(name) not in (None, "")}


def key(design):
    """What identifies a design, whichever variables the problem had when it was made."""
    return tuple((USUAL | design_in(design))[name] for name in NAMES)


def outputs_of(design):
    t, nm, n, ph = key(design)
    gain = t**0.5 + 20 * (nm - 1550) + n + ph / 10
    return {"cost": t / 10 + n * n, "gain": gain, "stress": [t / 15, n + 0.5], "grade": "pass"}


def outcome_of(design):
    """A design's outputs, or None if it fails."""
    return None if design["t"] > 75 and design["n"] == 2 else outputs_of(design)


def simulate(**design):
    CALLS.append(design)
    if (outputs := outcome_of(design)) is None:
        raise ValueError("it cracked")
    return outputs


def as_cells(outputs):
    """Outputs with a column for each entry of their array."""
    entries = {f"stress[{i}]": entry for i, entry in enumerate(outputs.get("stress", []))}
    return {name: value for name, value in outputs.items() if name != "stress"} | entries

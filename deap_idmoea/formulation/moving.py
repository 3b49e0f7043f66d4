"""Moving designs onto today's bounds, steps and options."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .designs import legal_label
from .encoding import Encoding
from .genes import gene_of
from .variables import Key, Label, Listed, Number, Ordered, Variable, label_of, numbers_of


def moved(keys: Sequence[Key], encoding: Encoding, earlier: Sequence[Encoding] = ()) -> list[Key]:
    """The nearest legal design to each of some designs. Values that are legal stay as they are.

    A removed entry of a catalogue becomes its nearest neighbour: by their numbers, or by their
    order in an ``earlier`` encoding. Any other removed option becomes the one that most of these
    designs have.
    """
    before = {entry.name: entry for old in earlier[::-1] for entry in old.entries}
    columns = [
        _moved_options(entry, labels, before.get(entry.name))
        if isinstance(entry, Listed)
        else _moved_numbers(entry, labels)
        for entry, labels in zip(encoding.entries, zip(*keys))
    ]
    return list(zip(*columns))


def _moved_numbers(variable: Number, labels: Sequence[Label]) -> list[Label]:
    gene, low, high = gene_of(variable), variable.low, variable.high
    inside = [min(max(x, low), high) if isinstance(x, int | float) else low for x in labels]
    if variable.step is None:
        return [legal_label(variable, number, bounded=True) for number in inside]
    return gene.labels(np.clip(gene.places(inside), gene.low, gene.up))


def _moved_options(variable: Listed, labels: Sequence[Label], old: Variable | None) -> list[Label]:
    options, numbers = list(map(label_of, variable.options)), numbers_of(variable)
    order = list(map(label_of, old.values)) if isinstance(old, Ordered) else []
    neighbours, counts = [option for option in options if option in order], Counter(labels)

    def nearest(label: Label) -> Label:
        if label in options:
            return label
        if numbers and isinstance(label, int | float):
            return min(numbers, key=lambda number: abs(number - label))
        if neighbours and label in order:
            return min(neighbours, key=lambda each: abs(order.index(each) - order.index(label)))
        return max(options, key=counts.__getitem__)

    return list(map({label: nearest(label) for label in counts}.get, labels))

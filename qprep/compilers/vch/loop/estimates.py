"""Costs with their standard errors, and the figure that the loop minimises."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qprep.compilers.vch.model import Costs, Model
from qprep.compilers.vch.spec import Spec

Counts = Mapping[int, int]

_LEAST_PURITY = 1e-150  # its square is still a number


class Estimate(NamedTuple):
    costs: Costs
    errors: Costs = Costs(0.0, 0.0, 0.0)


def standard_error(mean: float, mean_square: float, shots: int) -> float:
    """Never less than one shot's worth, which is all that a run of equal shots can show."""
    return max(math.sqrt(max(0.0, mean_square - mean**2) / shots), 1 / shots)


def from_swap_test(rows: Iterable[Counts], model: Model, *, with_system: bool) -> Estimate:
    """All the costs from the shots of one Swap test. Without the system, `partial` is not one.

    The test's CX leave the XOR of the two records in the second copy, and that is the DIP test.
    Where the records agree, the sign of the swap is that of the system alone. So the shots in which
    they agree give the diagonal terms, the others give the costs, and nothing is subtracted.
    """
    half = model.record_width + (model.system if with_system else 0)
    record = (1 << model.record_width) - 1
    shots = agreeing = full = partial = 0
    for counts in rows:
        for outcome, count in counts.items():
            second = outcome >> half
            singlets = outcome & second
            shots += count
            if second & record:
                full += -count if (singlets & record).bit_count() % 2 else count
                partial += -count if singlets.bit_count() % 2 else count
            else:
                agreeing += count
    costs = Costs(full / shots, partial / shots, agreeing / shots)
    squares = (1 - costs.purity, 1 - costs.purity, costs.purity)
    errors = (standard_error(m, s, shots) for m, s in zip(costs, squares, strict=True))
    return Estimate(costs, Costs(*errors))


def from_element_test(counts: Counts, minus: int) -> tuple[float, float]:
    """The value and its error. `minus` is the outcome that counts against; 0 on the diagonal."""
    shots = sum(counts.values())
    plus = counts.get(0, 0) / shots
    if not minus:
        return plus, standard_error(plus, plus, shots)
    against = counts.get(minus, 0) / shots
    return (plus - against) / 2, standard_error(plus - against, plus + against, shots) / 2


def objective(spec: Spec, estimate: Estimate) -> tuple[float, float]:
    """The spec's cost, over the purity if it asks for that; and an error that does not flatter."""
    cost, error = getattr(estimate.costs, spec.cost), getattr(estimate.errors, spec.cost)
    if not spec.predictable:
        return cost, error
    purity = max(estimate.costs.purity, estimate.errors.purity, _LEAST_PURITY)
    return cost / purity, (error + abs(cost) * estimate.errors.purity / purity) / purity


def objective_weights(spec: Spec, costs: Costs) -> Costs:
    """The derivatives of the objective by the three costs."""
    weights = Costs(0.0, 0.0, 0.0)
    if not spec.predictable:
        return weights._replace(**{spec.cost: 1.0})
    purity = max(costs.purity, _LEAST_PURITY)
    return weights._replace(
        **{spec.cost: 1 / purity}, purity=-getattr(costs, spec.cost) / purity**2
    )

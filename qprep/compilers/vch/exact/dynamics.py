"""A model's unitaries acting on columns of amplitudes, forwards and in reverse.

Gradients come from reverse-mode differentiation. The `slope` of an array Z is the array G of the
same shape with d(objective) = Re⟨G, dZ⟩.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qprep.circuit import gates
from qprep.circuit.dense import apply_gates, circuit_matrix
from qprep.circuit.program import Op, unitary
from qprep.compilers.vch.hamiltonian import Hamiltonian, Term
from qprep.compilers.vch.model import Gates, Model, Step, Values, names_in

_FUSED_QUBITS = 6  # gates on the first so many qubits are multiplied into one matrix
_ALWAYS_DENSE_QUBITS = 8
MOST_DENSE_QUBITS = 12
_NUDGE = 1e-5  # for the derivative of one gate's matrix


class Gradient:
    """The derivatives by the parameters in `names`, as they are added up."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = frozenset(names)
        self._totals: dict[str, float] = defaultdict(float)
        self._overlaps: dict[BoundGates, Any] = defaultdict(complex)

    def add(self, bound: "BoundGates", result: np.ndarray, slope: np.ndarray) -> None:
        """Add the share of one use of `bound`, from what it returned and the slope of that."""
        if bound.matrix is None:
            self._sweep(bound, result, slope)
            return
        # Only the overlap on the gates' own qubits matters, so all their uses share one sweep.
        size = len(bound.matrix)
        left, right = (
            side.reshape(len(side) // size, size, -1).swapaxes(0, 1).reshape(size, -1)
            for side in (slope, result)
        )
        self._overlaps[bound] += left @ right.conj().T

    def totals(self) -> dict[str, float]:
        while self._overlaps:
            bound, overlap = self._overlaps.popitem()
            self._sweep(bound, np.eye(len(overlap), dtype=complex), overlap)
        return self._totals

    def _sweep(self, bound: "BoundGates", result: np.ndarray, slope: np.ndarray) -> None:
        for index, undo in reversed(list(enumerate(bound.inverses))):
            for name in sorted(names_in(bound.listed.gates[index]) & self.names):
                moved = apply_gates([bound.generator(index, name)], result)
                self._totals[name] += float(np.vdot(slope, moved).real)
            result, slope = apply_gates([undo], result), apply_gates([undo], slope)


class BoundGates:
    """A list of gates at given values of its parameters."""

    def __init__(self, listed: Gates, values: Values) -> None:
        self.listed = listed
        self.values = {name: values[name] for name in listed.names if name in values}
        self._ops = [gate.bind(self.values) for gate in listed.gates]
        width = 1 + max((q for op in self._ops for q in op.qubits), default=-1)
        self.matrix = circuit_matrix(self._ops, width) if width <= _FUSED_QUBITS else None
        self._generators: dict[tuple[int, str], Op] = {}

    def apply(self, columns: np.ndarray, *, inverted: bool = False) -> np.ndarray:
        if not self._ops:
            return columns
        if self.matrix is None:
            return apply_gates(self.inverses[::-1] if inverted else self._ops, columns)
        matrix = self.matrix.conj().T if inverted else self.matrix
        stack = columns.reshape(len(columns) // len(matrix), len(matrix), -1)
        return np.asarray(matrix @ stack).reshape(columns.shape)

    def pull_back(
        self, result: np.ndarray, slope: np.ndarray, gradient: Gradient, *, inverted: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """From what `apply` returned, and its slope, to what it was given, and its slope."""
        before = self.apply(result, inverted=not inverted)
        slope_before = self.apply(slope, inverted=not inverted)
        if not gradient.names.isdisjoint(self.values):
            if inverted:
                gradient.add(self, before, -slope_before)
            else:
                gradient.add(self, result, slope)
        return before, slope_before

    @cached_property
    def inverses(self) -> list[Op]:
        """Of each gate, in the order of the gates."""
        return gates.inverse(self._ops)[::-1]

    def generator(self, index: int, name: str) -> Op:
        """dG·G† for one gate G, by central differences, which serve any gate and expression."""
        if (index, name) not in self._generators:
            gate, value = self.listed.gates[index], self.values[name]
            own = {n: self.values[n] for n in names_in(gate) & self.values.keys()}
            above, below = (
                gates.matrix(gate.bind({**own, name: value + nudge})) for nudge in (_NUDGE, -_NUDGE)
            )
            change = (above - below) / (2 * _NUDGE) @ gates.matrix(self._ops[index]).conj().T
            self._generators[index, name] = unitary(change, *gate.op.qubits)
        return self._generators[index, name]


class Dynamics:
    """The evolutions and bases of a model, at the values last given to `bind`.

    With `as_circuit`, Hamiltonians that circuits only approximate evolve by that same formula.
    """

    def __init__(self, model: Model, *, as_circuit: bool = False) -> None:
        self.model = model
        self._as_circuit = as_circuit
        self._values: Values = model.parameters
        self._bound: dict[Gates, BoundGates] = {}
        self._sparse: dict[Hamiltonian, Any] = {}

    @cached_property
    def initial(self) -> np.ndarray:
        """A column for each state of the mixture, scaled by the root of its weight."""
        return np.stack([weight**0.5 * state.vector() for weight, state in self.model.mixture], 1)

    def bind(self, values: Values) -> "Dynamics":
        self._values = values
        self._bound = {
            listed: bound
            for listed, bound in self._bound.items()
            if all(values[name] == value for name, value in bound.values.items())
        }
        return self

    def gates(self, listed: Gates) -> BoundGates:
        if listed not in self._bound:
            self._bound[listed] = BoundGates(listed, self._values)
        return self._bound[listed]

    def evolve(self, step: Step, columns: np.ndarray) -> np.ndarray:
        return self._propagate(step, self.gates(step.gates).apply(columns), 1)

    def pull_back_evolution(
        self, step: Step, result: np.ndarray, slope: np.ndarray, gradient: Gradient
    ) -> tuple[np.ndarray, np.ndarray]:
        result, slope = self._propagate(step, result, -1), self._propagate(step, slope, -1)
        return self.gates(step.gates).pull_back(result, slope, gradient)

    def _propagate(self, step: Step, columns: np.ndarray, direction: int) -> np.ndarray:
        for part in step.hamiltonian.parts if step.hamiltonian else ():
            width = len(part.qubits)
            many_columns = width <= MOST_DENSE_QUBITS and 16 * columns.size >= 4**width
            if self._as_circuit and part.needs_trotter:
                columns = self._rotate(part.product_formula.factors(), columns, direction)
            elif width <= _ALWAYS_DENSE_QUBITS or (many_columns and len(part.terms) > 1):
                matrix = part.unitary if direction > 0 else part.unitary.conj().T
                columns = apply_gates([unitary(matrix, *part.qubits)], columns)
            elif len(part.terms) == 1:
                columns = self._rotate(part.terms, columns, direction)
            else:
                columns = self._by_series(part, columns, direction)
        return columns

    def _rotate(self, terms: Iterable[Term], columns: np.ndarray, direction: int) -> np.ndarray:
        """Apply exp(−i·term) for each term of a sequence that reads the same backwards."""
        states, flat = np.arange(len(columns)), columns.reshape(len(columns), -1)
        for term in terms:
            flips, factors = term.moves(range(self.model.width))
            turned = (factors[:, None] * flat)[states ^ flips]
            flat = np.cos(term.angle) * flat - 1j * direction * np.sin(term.angle) * turned
        return flat.reshape(columns.shape)

    def _by_series(self, part: Hamiltonian, columns: np.ndarray, direction: int) -> np.ndarray:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import expm_multiply

        if part not in self._sparse:
            size = len(columns)
            states, by_flips = np.arange(size), defaultdict[int, Any](complex)
            for term in part.terms:
                flips, factors = term.moves(range(self.model.width))
                by_flips[flips] += term.angle * factors
            entries = np.stack(list(by_flips.values()), 1).ravel()
            rows = (states[:, None] ^ np.array(list(by_flips))).ravel()
            starts = np.arange(size + 1) * len(by_flips)
            self._sparse[part] = csc_array((entries, rows, starts), shape=(size, size))
        flat = columns.reshape(len(columns), -1)
        evolved = expm_multiply(-1j * direction * self._sparse[part], flat, traceA=0)
        return np.asarray(evolved).reshape(columns.shape)


def operator_entries(model: Model) -> int:
    """At most so many complex numbers hold the Hamiltonians of a model, and the work on them."""
    evolutions = {step.hamiltonian for step in model.distinct_steps if step.hamiltonian}
    sizes = [
        4 ** len(part.qubits)
        if len(part.qubits) <= MOST_DENSE_QUBITS
        else len(part.terms) * 2 ** (model.width + 1)
        for hamiltonian in evolutions
        for part in hamiltonian.parts
        if len(part.terms) > 1
    ]
    return sum(sizes) + 3 * max(sizes, default=0)

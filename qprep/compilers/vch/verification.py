"""Checks any of the circuits, as read from text, against the model's own linear algebra.

The state circuit must prepare the right state, and the projector circuit the right projectors.
The others must give the right distribution on the qubits that are measured. That is shown part by
part where the circuit is a preparation followed by a readout, and else by simulating all of it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from qprep.circuit.dense import apply_gates
from qprep.circuit.gates import inverse
from qprep.circuit.program import Op, Program
from qprep.compilers.contract import Context, Verification
from qprep.compilers.vch.blocks import Element
from qprep.compilers.vch.circuits import readouts
from qprep.compilers.vch.circuits.preparation import check_size
from qprep.compilers.vch.compiler import uses_trotter
from qprep.compilers.vch.exact.dynamics import Dynamics
from qprep.compilers.vch.model import Model, Values
from qprep.compilers.vch.spec import Spec
from qprep.compilers.vch.state_check import (
    MOST_HELD_QUBITS,
    Finding,
    as_matrix,
    check_state,
    distance,
    whole_state,
)
from qprep.errors import CheckFailed
from qprep.simulate import SparseState, TooLarge

TOLERANCE = 1e-8
_MOST_WHOLE_QUBITS = 20
_MOST_PROBE_QUBITS = 14

_Check = Callable[[], Verification]


def verify(spec: Spec, program: Program, context: Context) -> Verification:
    name = context.circuit or "state"
    return verify_at(spec, program, name, spec.model.parameters, spec.chosen_element)


def verify_at(
    spec: Spec, program: Program, name: str, values: Values, element: Element
) -> Verification:
    """`name` is one of CIRCUITS, or "record" for a state circuit of which only that is read."""
    if not all(op.is_gate for op in program.ops):
        raise CheckFailed("verification failed: the circuit measures, resets or has a conditional")
    model = spec.model
    if name != "projector":
        check_size(model)
    least = model.width + model.record_width
    least *= 2 if name in readouts.TWO_COPY_TESTS else 1
    least = model.system * len(model.steps) if name == "projector" else least
    if program.num_qubits < least:
        raise CheckFailed(
            f"verification failed: the {name} circuit needs {least:,} qubits, "
            f"and this has {program.num_qubits:,}"
        )
    failure: CheckFailed | None = None
    reason = "the circuit is not a preparation followed by a readout"
    # A circuit from elsewhere may evolve exactly where qprep's would use Trotter steps.
    for as_circuit in (True, False) if uses_trotter(model) else (True,):
        checker = _Checker(spec, program, Dynamics(model, as_circuit=as_circuit).bind(values))
        for check in checker.checks(name, element):
            try:
                verification = check()
            except CheckFailed as error:
                failure = failure or error
            except TooLarge as error:
                reason = str(error)
            else:
                if as_circuit and name != "projector":
                    _check_trotter_error(model, spec.seed)
                return verification
    if failure:
        raise failure
    return Verification.skipped(f"too large to simulate: {reason}")


class _Checker:
    def __init__(self, spec: Spec, program: Program, dynamics: Dynamics) -> None:
        self._spec, self._model, self._dynamics = spec, spec.model, dynamics
        self._ops = [op for op in program.ops if op.qubits]
        self._num_qubits = program.num_qubits

    def checks(self, name: str, element: Element) -> Iterator[_Check]:
        """Ways to show that the circuit is right, the cheapest first. One is enough."""
        model, ops = self._model, self._ops
        record = range(model.width, model.width + model.record_width)
        small = self._num_qubits <= _MOST_WHOLE_QUBITS
        if name == "projector":
            yield self._projectors
        elif name in ("state", "record"):
            yield lambda: self._copies([ops], self._num_qubits, whole=name == "state")
        elif name == "element":
            cut = max(0, len(ops) - len(readouts.element_gates(model, element)))
            if all(q in record for op in ops[cut:] for q in op.qubits):
                error = self._element_error(ops[cut:], element)
                yield lambda: self._copies([ops[:cut]], self._num_qubits, error, whole=False)
            if small:
                yield lambda: self._whole_element(element)
        else:
            tested, offset = readouts.tested_qubits(model, name), self._num_qubits // 2
            if parts := _split_copies(ops, tested, offset):
                copies, error = parts
                whole = readouts.TWO_COPY_TESTS[name][0]
                yield lambda: self._copies(copies, self._num_qubits - offset, error, whole=whole)
            if small:
                yield lambda: self._whole_test(tested, offset)

    def _copies(
        self, copies: list[list[Op]], num_qubits: int, readout_error: float = 0, *, whole: bool
    ) -> Verification:
        """Unless the `whole` state is read, the last basis need not be undone."""
        undo_last = whole or len(self._model.steps[-1].bases) > 1

        def check(ops: list[Op], undo_last: bool) -> Finding:
            return check_state(
                self._dynamics, ops, num_qubits, self._spec.seed, undo_last=undo_last
            )

        findings = []
        for ops in copies[:1] if _same(copies[0], copies[-1]) else copies:
            finding = check(ops, undo_last)
            if finding.error > TOLERANCE and not undo_last:
                finding = min(finding, check(ops, True), key=lambda found: found.error)
            findings.append(finding)
        error = max(readout_error, *(finding.error for finding in findings))
        if (histories := findings[0].histories) is None:
            return Verification.within(TOLERANCE, "exact", error)
        return Verification.within(TOLERANCE, "sampled histories", error, histories=histories)

    def _element_error(self, tail: list[Op], element: Element) -> float:
        """How far the states that the readout sends to its two outcomes are from the right ones."""
        model = self._model
        row, column = (model.encode(h) << model.width for h in (element.row, element.column))
        outcomes = {0: 1, readouts.element_outcome(model, element) << model.width: -1}
        errors = []
        for outcome, sign in outcomes.items():
            found = SparseState(self._num_qubits, {outcome: 1}).run(inverse(tail)).terms()
            phase = sign * (1 if element.part == "real" else -1j)
            wanted = {row: 1} if row == column else {row: 0.5**0.5, column: phase * 0.5**0.5}
            keys = [*found, *wanted.keys() - found.keys()]
            sides = (np.array([[terms.get(k, 0)] for k in keys]) for terms in (found, wanted))
            errors.append(distance(*sides))
        return max(errors)

    def _whole_element(self, element: Element) -> Verification:
        model = self._model
        ops = readouts.element_gates(model, element)
        wanted = apply_gates(ops, whole_state(self._dynamics))
        chances = (np.abs(wanted) ** 2).reshape(2**model.record_width, -1).sum(axis=1)
        found = self._distribution(range(model.width, model.width + model.record_width))
        outcomes = [0, readouts.element_outcome(model, element)]
        error = np.abs(found[outcomes] - chances[outcomes]).max()
        return Verification.within(TOLERANCE, "distribution", float(error))

    def _whole_test(self, tested: dict[int, bool], offset: int) -> Verification:
        state = whole_state(self._dynamics)
        kept = len(state).bit_length() - 1
        measured = [*tested, *(q + kept for q in tested)]
        states = np.arange(4**kept)
        outcomes = sum((states >> q & 1) << place for place, q in enumerate(measured)) + 0 * states
        chances = np.zeros(2 ** len(measured))
        for column in state.T:
            both = apply_gates(readouts.comparison(tested, kept), np.kron(column[:, None], state))
            chances += np.bincount(outcomes, (np.abs(both) ** 2).sum(axis=1), len(chances))
        found = self._distribution([*tested, *(q + offset for q in tested)])
        return Verification.within(TOLERANCE, "distribution", np.abs(found - chances).sum() / 2)

    def _distribution(self, qubits: Sequence[int]) -> np.ndarray:
        found = SparseState(self._num_qubits).run(self._ops).probabilities(qubits)
        return np.bincount(list(found), list(found.values()), 2 ** len(qubits))

    def _projectors(self) -> Verification:
        """Each time's qubits are simulated with just the gates that can reach them."""
        model, history = self._model, self._spec.chosen_history
        if model.system > MOST_HELD_QUBITS:
            raise TooLarge(f"{model.system:,} system qubits")
        touching: dict[int, list[int]] = {}
        for index, op in enumerate(self._ops):
            for qubit in op.qubits:
                touching.setdefault(qubit, []).append(index)
        errors = []
        for time, (step, outcome) in enumerate(zip(model.steps, history, strict=True)):
            own = range(time * model.system, (time + 1) * model.system)
            qubits, indices = list(own), set()
            for qubit in qubits:  # grows as gates lead to more qubits
                for index in touching.get(qubit, ()):
                    indices.add(index)
                    qubits += [q for q in self._ops[index].qubits if q not in qubits]
            local = {qubit: place for place, qubit in enumerate(qubits)}
            ops = (self._ops[index] for index in sorted(indices))
            state = SparseState(len(qubits)).run(
                op._replace(qubits=tuple(local[q] for q in op.qubits)) for op in ops
            )
            made, members = as_matrix(state.terms(), model.system), step.members(outcome)
            wanted = as_matrix(
                {i << model.system | m: len(members) ** -0.5 for i, m in enumerate(members)},
                model.system,
            )
            basis = self._dynamics.gates(step.basis(history))
            errors.append(distance(made, basis.apply(wanted, inverted=True)))
        return Verification.within(TOLERANCE, "exact", max(errors))


def _same(first: list[Op], second: list[Op]) -> bool:
    with suppress(ValueError):  # matrices do not compare
        return first == second
    return False


def _split_copies(
    ops: list[Op], tested: dict[int, bool], offset: int
) -> tuple[list[list[Op]], float] | None:
    """The gates of each copy, and the error of the test after them; None if it is not so built."""
    copies: list[list[Op]] = [[], []]
    tails: dict[int, list[Op]] = {}
    for op in ops:
        sides = [int(q >= offset) for q in op.qubits]
        own = tuple(q - side * offset for q, side in zip(op.qubits, sides, strict=True))
        if len(set(sides)) == 1 and tails.keys().isdisjoint(own):
            copies[sides[0]].append(op._replace(qubits=own))
        elif len(set(own)) == 1 and own[0] in tested:
            tails.setdefault(own[0], []).append(op._replace(qubits=tuple(sides)))
        else:
            return None
    # The states, of the first copy's bit and then the second's, that are to read 0, 1, 2 and 3
    agree = np.eye(4)[:, [0, 3, 2, 1]]
    bell = agree @ np.kron(np.eye(2), [[1, 1], [1, -1]]) / 2**0.5
    errors = [0.0]
    for qubit, swaps in tested.items():
        readings = apply_gates(tails.get(qubit, []), bell if swaps else agree)
        errors.append(float(np.abs(readings - np.diag(np.diag(readings))).max()))
    return copies, max(errors)


def _check_trotter_error(model: Model, seed: int) -> None:
    """On a random state, each product formula must be as close to exp(−iHt) as is reported."""
    if model.width > _MOST_PROBE_QUBITS or not uses_trotter(model):
        return
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2**model.width, 1))
    probe = np.exp(1j * angles) / len(angles) ** 0.5
    formula, truth = Dynamics(model, as_circuit=True), Dynamics(model)
    for hamiltonian, step in {s.hamiltonian: s for s in model.distinct_steps}.items():
        if hamiltonian:
            gap = float(np.linalg.norm(formula.evolve(step, probe) - truth.evolve(step, probe)))
            Verification.within(hamiltonian.trotter_error + TOLERANCE, "Trotter error", gap)

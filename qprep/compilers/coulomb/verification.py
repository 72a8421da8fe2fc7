"""Chooses how to check a coulomb circuit: every term if it is small, or else by sampled runs."""

from collections.abc import Callable
from dataclasses import replace

from qprep.circuit.program import Program
from qprep.compilers.contract import Context, Verification
from qprep.compilers.coulomb import exact_check, sampled_check
from qprep.compilers.coulomb.compiler import compile
from qprep.compilers.coulomb.exact_check import Registers
from qprep.compilers.coulomb.spec import Spec
from qprep.errors import CheckFailed
from qprep.simulate import TooLarge
from qprep.simulate.bitsliced import NotClassical

_TOLERANCE = 1e-9
# Work is the most terms that the state can have, times the gates, or 500 if there are fewer.
_QUICK_WORK = 2**29  # so much is always simulated exactly
_FEASIBLE_WORK = 2**33  # and so much if the circuit cannot be sampled

# Returns the error of any part that it simulated exactly, and keys for the report.
Sampled = Callable[[], tuple[float, dict[str, int]]]


def verify(spec: Spec, program: Program, context: Context) -> Verification:
    if context.circuit == "inverse":
        return _verify_inverse(spec, program)
    registers = _registers(spec, program)
    return _best_check(
        spec,
        program,
        lambda: exact_check.state_error(spec, program, registers),
        lambda: _sample_state(spec, program, registers),
    )


def _verify_inverse(spec: Spec, program: Program) -> Verification:
    """An inverse has to clear one circuit's ancillas: those of qprep's own, by the same method."""
    if program.facts.get("method") in ("auto", "su"):
        spec = spec.model_copy(update={"method": program.facts["method"]})
    forward = compile(spec, Context("state")).program
    verify(spec, forward, Context("state"))
    both = replace(
        program,
        num_qubits=max(forward.num_qubits, program.num_qubits),
        ops=forward.ops + program.ops,
    )

    def sampled() -> tuple[float, dict[str, int]]:
        sampled_check.check_undoes(forward.ops, program.ops, both.num_qubits, spec.seed)
        return 0.0, {"runs": sampled_check.RUNS}

    return _best_check(
        spec, both, lambda: exact_check.return_error(both.ops, both.num_qubits, spec.seed), sampled
    )


def _best_check(
    spec: Spec, program: Program, exact: Callable[[], float], sampled: Sampled
) -> Verification:
    work = max(len(program.ops), 500) << _bits_of_terms(spec)
    measures = not all(op.is_gate for op in program.ops)
    details: dict[str, int] = {}
    reason = ""
    # The exact simulator follows one branch of the measurements, and the runs follow thousands.
    if work > _QUICK_WORK or measures:
        try:
            error, details = sampled()
            checked = Verification.within(_TOLERANCE, "bit-sliced", error, **details)
            if work > _QUICK_WORK:
                return checked
        except (NotClassical, TooLarge) as obstacle:
            reason = f", and it cannot be sampled: {obstacle}"
    if work > _FEASIBLE_WORK:
        return Verification.skipped(f"the state is too large to simulate{reason}")
    if measures:
        details["exact_branches"] = 1
    try:
        return Verification.within(_TOLERANCE, "exact", exact(), **details)
    except TooLarge as obstacle:
        return Verification.skipped(f"{obstacle}{reason}")


def _bits_of_terms(spec: Spec) -> int:
    """log₂ of the most terms that the state has, rounded up."""
    sizes = spec.register_sizes()
    if spec.nuclei:
        sizes["nucleus"] = max(1, (sum(spec.nuclei) - 1).bit_length())
    return sum(sizes.values()) - sizes["flag"]


def _sample_state(
    spec: Spec, program: Program, registers: Registers
) -> tuple[float, dict[str, int]]:
    ops, error = program.ops, 0.0
    if charges := exact_check.charge_probabilities(spec):
        momentum = {q for name in registers.keys() - {"ancilla", *charges} for q in registers[name]}
        start = next((i for i, op in enumerate(ops) if momentum.intersection(op.qubits)), len(ops))
        first, ops = ops[:start], ops[start:]
        later = {q for op in ops for q in op.qubits}
        error = exact_check.charges_error(spec, first, registers, later)
    return error, sampled_check.MomentumCheck(spec, ops, registers, program.num_qubits).run()


def _registers(spec: Spec, program: Program) -> Registers:
    """Those in the header; or without a header, qprep's own order. The rest are ancillas."""
    registers = spec.registers()
    if program.registers:
        for name, qubits in registers.items():
            if (found := len(program.registers.get(name, ()))) != len(qubits):
                raise CheckFailed(
                    f"the register {name} has {found} qubits, and the spec needs {len(qubits)}"
                )
        registers = {name: program.registers[name] for name in registers}
    named = [q for qubits in registers.values() for q in qubits]
    if max(named) >= program.num_qubits:
        raise CheckFailed(
            f"the circuit has {program.num_qubits} qubits, and the registers need {len(named)}"
        )
    if len(set(named)) < len(named):
        raise CheckFailed("the header gives one qubit to two registers")
    return {**registers, "ancilla": sorted(set(range(program.num_qubits)) - set(named))}

"""Checks that a circuit prepares a state, global phase included."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from qprep.circuit.gates import inverse
from qprep.circuit.program import Op, Program
from qprep.compilers.contract import Context, Progress, Verification
from qprep.compilers.sparse.spec import Spec
from qprep.compilers.sparse.truncation import truncated
from qprep.errors import CheckFailed
from qprep.simulate import SparseState, TooLarge
from qprep.spec.states import Terms

TOLERANCE = 1e-8
MOST_EXACT_WORK = 2 * 10**9  # terms times gates times the words in a key
_SAMPLED_TERMS = 256


def verify(spec: Spec, program: Program, context: Context) -> Verification:
    state = spec.state
    check_form(program, state.num_qubits)
    kept = truncated(state.terms, spec.min_fidelity)
    try:
        if len(kept) * len(program.ops) * (1 + (state.num_qubits - 1) // 64) > MOST_EXACT_WORK:
            if len(kept) < len(state.terms):  # the circuit may have dropped terms, or none
                with suppress(CheckFailed):
                    return _by_samples(program, kept, spec.seed, context.progress)
            return _by_samples(program, state.terms, spec.seed, context.progress)
        if spec.min_fidelity == 1:
            return verify_state(program, state.terms, context.progress)
        made = _simulate(program, context.progress)
    except TooLarge as error:
        return Verification.skipped(str(error))
    fidelity = made.fidelity(state.terms, range(state.num_qubits))
    shortfall = max(0.0, spec.min_fidelity - fidelity)
    return Verification.within(1e-10, "exact", shortfall, fidelity=fidelity)


def check_form(program: Program, num_qubits: int) -> None:
    if program.num_qubits != num_qubits:
        raise CheckFailed(f"the circuit has {program.num_qubits} qubits, and the spec {num_qubits}")
    if not all(op.is_gate for op in program.ops):
        raise CheckFailed("the circuit measures or resets, so it does not prepare a pure state")


def verify_state(program: Program, terms: Terms, progress: Progress) -> Verification:
    """By simulating every gate. May raise `TooLarge`."""
    return Verification.within(TOLERANCE, "exact", _simulate(program, progress).distance(terms))


def _simulate(program: Program, progress: Progress) -> SparseState:
    return SparseState(program.num_qubits).run(_shown(program.ops, progress))


def _by_samples(program: Program, terms: Terms, seed: int, progress: Progress) -> Verification:
    """Compare a random combination of some amplitudes, the largest among them, with the target's.

    The amplitude of x is that of zero after the inverse circuit runs on x. Only zero matters, so
    each qubit is projected after its last gate, which keeps the state as small as the sample.
    """
    rng, keys = np.random.default_rng(seed), list(terms)
    drawn = rng.choice(len(keys), min(_SAMPLED_TERMS, len(keys)), replace=False)
    chosen = {keys[i] for i in drawn} | {max(keys, key=lambda key: abs(terms[key]))}
    probe = {key: complex(np.exp(2j * np.pi * rng.random())) for key in sorted(chosen)}
    ops = inverse(program.ops)
    last_use = {q: index for index, op in enumerate(ops) for q in op.qubits}
    state = SparseState(program.num_qubits, probe, max_terms=2**18)
    for index, op in enumerate(_shown(ops, progress)):
        state.apply(op)
        for q in op.qubits:
            if last_use[q] == index:
                state.project(q, 0)
    wanted = sum(terms[key].conjugate() * weight for key, weight in probe.items())
    error = abs(state.terms().get(0, 0) - wanted)
    return Verification.within(TOLERANCE, "sampled", error, terms=len(probe))


def _shown(ops: Sequence[Op], progress: Progress) -> Iterator[Op]:
    for start in range(0, len(ops), 2000):
        progress("verifying", start, len(ops))
        yield from ops[start : start + 2000]

"""Chooses among the methods, and turns the winner into a circuit."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from qprep.circuit.count import cx_count
from qprep.circuit.program import Op, Program
from qprep.circuit.synthesis.portable import portable
from qprep.compilers.contract import Compiled, Context, Progress, no_progress
from qprep.compilers.sparse.dicke import dicke_circuit
from qprep.compilers.sparse.factors import factors
from qprep.compilers.sparse.linear import clear_copies
from qprep.compilers.sparse.merges import apply_moves
from qprep.compilers.sparse.multiplex import excess_qubits, needs_packing, reduce_by_multiplexers
from qprep.compilers.sparse.reduction import Reduction
from qprep.compilers.sparse.spec import Spec
from qprep.compilers.sparse.truncation import fidelity, truncated
from qprep.compilers.sparse.walk_orders import MOST_QUBITS, WALKS, plan_walk
from qprep.errors import InputError
from qprep.spec.base import Effort
from qprep.spec.states import State, Terms

_MOST_BEAM_TERMS = 64  # one machine word
_LARGE = 4096  # terms
_COMPARE_WITH_WHOLE = 256  # terms; dropping some can spoil a structure that made the state cheap


class _Job(NamedTuple):
    effort: Effort
    seed: int
    progress: Progress


@dataclass(frozen=True)
class _Candidate:
    method: str
    ops: list[Op]
    tree: list[tuple[int, int]] | None = None  # a walk's (from, to) basis states, in order

    @cached_property
    def cost(self) -> int:
        return cx_count(self.ops)


def compile(spec: Spec, context: Context) -> Compiled:
    state, job = spec.state, _Job(spec.effort, spec.seed, context.progress)
    width, notes = state.num_qubits, list(state.notes)
    kept = truncated(state.terms, spec.min_fidelity)
    whole = list(_as_given(state)) if spec.method == "auto" else []
    if spec.method == "auto" and len(kept) < len(state.terms):
        whole += _as_dicke(state.terms, width)
        if len(state.terms) <= _COMPARE_WITH_WHOLE:
            whole.append(_auto(state.terms, width, job))
    options = [(candidate, state.terms) for candidate in whole]
    # A search costs about a CX a term, so on a large state it cannot beat a far shorter circuit.
    if len(kept) < _LARGE or all(4 * candidate.cost > len(kept) for candidate in whole):
        options.append((_by_method(spec.method, kept, width, job), kept))
    best, kept = min(options, key=lambda option: option[0].cost)
    details: dict[str, Any] = {"terms": len(kept), "fidelity": 1.0}
    if len(kept) < len(state.terms):
        details["fidelity"] = fidelity(state.terms, kept)
        notes.append(
            f"kept {len(kept):,} of {len(state.terms):,} terms: fidelity {details['fidelity']:.10g}"
        )
    if best.tree is not None:
        details["tree"] = [[f"{key:0{width}b}" for key in edge] for edge in best.tree]
    program = Program(width, portable(best.ops, from_zero=True), {"state": list(range(width))})
    return Compiled(program, best.method, details, notes)


def prepare(state: State, *, effort: Effort = "normal", seed: int = 0) -> list[Op]:
    """Gates that make `state` from zero, with its global phase, for other compilers."""
    given = list(_as_given(state))
    if given and given[0].cost < state.num_qubits:
        return given[0].ops
    try:
        terms = state.terms
    except InputError:  # its gates make more terms than can be listed
        return given[0].ops
    found = _auto(terms, state.num_qubits, _Job(effort, seed, no_progress))
    return min((*given, found), key=lambda candidate: candidate.cost).ops


def _as_given(state: State) -> Iterator[_Candidate]:
    if state.gates is not None:
        yield _Candidate("gates", state.gates)


def _as_dicke(terms: Terms, width: int) -> Iterator[_Candidate]:
    if (ops := dicke_circuit(terms, width)) is not None:
        yield _Candidate("dicke", ops)


def _auto(terms: Terms, width: int, job: _Job) -> _Candidate:
    """Each factor of the state by the cheapest method that suits its size."""
    ops, methods = [], set()
    for qubits, factor in factors(terms, width):
        best = min(_candidates(factor, len(qubits), job), key=lambda candidate: candidate.cost)
        ops += best.ops if len(qubits) == width else [op.on(qubits) for op in best.ops]
        if best.cost:
            methods.add(best.method)
    return _Candidate("+".join(sorted(methods)) or "multiplex", ops)


def _candidates(terms: Terms, width: int, job: _Job) -> list[_Candidate]:
    count, thorough = len(terms), job.effort != "fast"
    found = list(_as_dicke(terms, width))
    if found and count > 32:
        return found
    state = Reduction(width, terms)
    clear_copies(state)
    excess = excess_qubits(state)

    def attempt(method: str) -> None:
        found.append(_by_method(method, terms, width, job))

    if 3 < count <= _MOST_BEAM_TERMS and excess > (count / 12 - 1 if thorough else 8):
        attempt("beam")
    if found and thorough and excess < 16:  # a quick try shows whether a full search could win
        found.append(_by_method("multiplex", terms, width, job._replace(effort="fast")))
    if not found or (excess < 16 and found[-1].cost <= 1.25 * min(c.cost for c in found)):
        attempt("multiplex")
    if count > _MOST_BEAM_TERMS and thorough and excess > 6.5:
        if found[-1].cost > 5.5 * count and not needs_packing(state):
            attempt("pack")
        # Terms that are each a step or two from another, as in a W state, merge one by one.
        if count <= min(8 * width, MOST_QUBITS) and width <= MOST_QUBITS:
            attempt("mst")
    return found


def _by_method(method: str, terms: Terms, width: int, job: _Job) -> _Candidate:
    if method == "auto":
        return _auto(terms, width, job)
    state, rng = Reduction(width, terms), random.Random(job.seed)
    if method in WALKS:
        keys = list(terms)
        merges = plan_walk(method, keys, width, rng, job.progress)
        apply_moves(state, merges)
        tree = [(keys[merge.keep], keys[merge.drop]) for merge in reversed(merges)]
        return _Candidate(method, state.preparation(), tree)
    if method == "beam":
        if len(terms) > _MOST_BEAM_TERMS:
            raise InputError(
                f"beam takes at most {_MOST_BEAM_TERMS} terms, and this state has {len(terms):,}. "
                "Use auto or multiplex",
                key=("method",),
            )
        from qprep.compilers.sparse.beam import reduce_by_beam

        return _Candidate(
            method, reduce_by_beam(state, job.effort, rng, job.progress).preparation()
        )
    if method == "pack":
        from qprep.compilers.sparse.pack import pack

        clear_copies(state)
        pack(state, job.effort, job.progress)
    state = reduce_by_multiplexers(state, job.effort, rng, job.progress)
    return _Candidate(method, state.preparation())

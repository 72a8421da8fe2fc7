"""From a spec to the best circuit found, with what the report says about it."""

from dataclasses import replace
from typing import Any

import numpy as np

from qprep.circuit.program import Op, Program, unitary
from qprep.circuit.synthesis.portable import portable
from qprep.compilers.contract import Compiled, Context
from qprep.compilers.dynamic.candidate import Candidate
from qprep.compilers.dynamic.closed_forms.ghz import ghz_circuits, local_gates_from_ghz
from qprep.compilers.dynamic.closed_forms.long_range import across
from qprep.compilers.dynamic.fidelity_model import compare
from qprep.compilers.dynamic.routing import routed
from qprep.compilers.dynamic.spec import Spec
from qprep.compilers.dynamic.targets import CircuitTarget, LatticeTarget, StateTarget, UnitaryTarget
from qprep.errors import CheckFailed, InputError

CIRCUITS = ("dynamic", "unitary")

_IBM_BROADCASTS = 2400
_SEARCH_SUFFICES = 64  # on targets with at most so many entries, exact synthesis is a last resort


def compile(spec: Spec, context: Context) -> Compiled:
    """The best circuit by the spec's objective; for the circuit "unitary", without measurement."""
    target = spec.target
    if isinstance(target, LatticeTarget):
        from qprep.compilers.dynamic.closed_forms.lattice import lattice_circuits

        _refuse_search(spec, "a lattice")
        found = lattice_circuits(target, spec.graph)
    elif isinstance(target, CircuitTarget):
        from qprep.compilers.dynamic.large.optimizer import optimized

        found = optimized(target, spec, context)
    else:
        found = _closed_forms(target, spec) or _searched(target, spec, context)
    found = sorted(found, key=lambda candidate: candidate.rank(spec.objective))
    allowed = _allowed(found, spec, context)
    if not allowed:
        depth = min(c.depth for c in found if context.circuit != "unitary" or not c.measurements)
        raise CheckFailed(
            f"the shallowest circuit found has CX depth {depth}, and max_depth is "
            f"{spec.max_depth}; raise max_depth, or ancillas"
        )
    best = _written(allowed[0])
    rival = next(
        (_written(c) for c in found if bool(c.measurements) != bool(best.measurements)), None
    )
    dynamic, plain = (best, rival) if best.measurements else (rival, best)
    broken = _broken_ibm_rules(best.ops)
    details: dict[str, Any] = {
        "target": target.name,
        **best.details,
        "fidelity_model": compare(dynamic, plain, spec.hardware),
        "ibm": {"compatible": not broken, "reasons": broken},
    }
    notes = list(target.state.notes) if isinstance(target, StateTarget) else []
    notes += [f"IBM's devices will refuse this circuit: {reason}" for reason in broken]
    if spec.ancillas and not best.ancillas and context.circuit != "unitary":
        notes.append("no ancilla was found to help, so the circuit has none")
    registers = {"system": best.system, "ancilla": best.ancillas}
    size = max(best.system + best.ancillas) + 1
    program = Program(size, best.ops, registers, {"target": target.name, **best.facts})
    return Compiled(program, best.method, details, notes)


def _allowed(found: list[Candidate], spec: Spec, context: Context) -> list[Candidate]:
    return [
        candidate
        for candidate in found
        if (spec.max_depth is None or candidate.depth <= spec.max_depth)
        and not (context.circuit == "unitary" and candidate.measurements)
    ]


def _written(candidate: Candidate) -> Candidate:
    return replace(candidate, ops=portable(candidate.ops))


def _refuse_search(spec: Spec, what: str) -> None:
    if spec.method != "auto":
        raise InputError(f"{what} is built in closed form: use the method auto", key=("method",))


def _closed_forms(target: StateTarget | UnitaryTarget, spec: Spec) -> list[Candidate]:
    graph = spec.graph
    if isinstance(target, StateTarget) and target.vector is None:
        _refuse_search(spec, "a GHZ state this wide")
        return list(ghz_circuits(graph))
    if spec.method != "auto":
        return []
    if isinstance(target, StateTarget):
        assert target.vector is not None
        gates = local_gates_from_ghz(target.vector) or []
        return [
            replace(ghz, ops=ghz.ops + list(map(unitary, gates, ghz.system)))
            for ghz in (ghz_circuits(graph) if gates else ())
        ]
    if target.width != 2 or not graph.links:
        return []
    chain = graph.path(graph.home[0], graph.home[1], {*graph.home, *graph.links})
    return [
        Candidate(across(target.matrix, chain, measured=measured), graph.home, "long-range")
        for measured in (True, False)
    ]


def _searched(target: StateTarget | UnitaryTarget, spec: Spec, context: Context) -> list[Candidate]:
    from qprep.compilers.dynamic.search.driver import search

    array = target.vector if isinstance(target, StateTarget) else target.matrix
    assert array is not None
    gates = target.state.gates if isinstance(target, StateTarget) else target.gates
    small = array.size * (4 if array.ndim == 1 else 1) <= _SEARCH_SUFFICES and gates is None
    found = [] if small or spec.method != "auto" else _synthesized(target, spec)
    findings = search(array, spec, found, context)
    found += findings.candidates
    if small and spec.method == "auto" and all(c.measurements for c in found):
        found += _synthesized(target, spec)
    if _allowed(found, spec, context):
        return found
    if not findings.searched and not found:
        raise InputError(
            f"with the {len(spec.graph.links)} ancilla(s) that the layout needs, this target is "
            "too large to search for: use the method auto",
            key=("method",),
        )
    if not findings.searched:
        return found
    limits = ["max_depth"] * (spec.max_depth is not None) + ["ancillas"]
    limits += ["effort"] * (spec.effort != "high")
    known = f"; an exact circuit has CX depth {min(c.depth for c in found)}" if found else ""
    other = ", or use the method auto" if spec.method != "auto" else ""
    raise CheckFailed(
        f"no circuit was found within the limits: the best infidelity was "
        f"{findings.tally.lowest:.3g}{known}; raise {' or '.join(limits)}{other}"
    )


def _synthesized(target: StateTarget | UnitaryTarget, spec: Spec) -> list[Candidate]:
    """By exact synthesis, and from the spec's own gates if it has some."""
    if isinstance(target, StateTarget):
        from qprep.compilers.sparse import prepare

        circuits = [prepare(target.state, effort=spec.effort, seed=spec.seed), target.state.gates]
    else:
        circuits = [[unitary(np.asarray(target.matrix), *range(target.width))], target.gates]
    from_zero = isinstance(target, StateTarget)
    return [
        Candidate(
            routed(ops, spec.graph, from_zero=from_zero, seed=spec.seed), spec.graph.home, "exact"
        )
        for ops in circuits
        if ops is not None
    ]


def _broken_ibm_rules(ops: list[Op]) -> list[str]:
    """Nothing is ever measured or reset inside a conditional, so two rules are left to break."""
    reasons = []
    if any(len(op.when) > 1 for op in ops):
        reasons.append("some corrections depend on several outcomes at once, so conditionals nest")
    tested = len({test.clbits for op in ops for test in op.when})
    if tested > _IBM_BROADCASTS:
        reasons.append(
            f"{tested:,} outcomes are fed forward, and the limit is about {_IBM_BROADCASTS:,}"
        )
    return reasons

"""Optimises a circuit of any size, block by block (Section VII.3 of the paper)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from qprep.circuit.program import Condition, Op
from qprep.circuit.synthesis.lower import lower
from qprep.compilers.contract import Context
from qprep.compilers.dynamic.candidate import Candidate
from qprep.compilers.dynamic.coupling import Coupling
from qprep.compilers.dynamic.large.blocks import Block, bare_blocks, joined, single_blocks
from qprep.compilers.dynamic.large.forms import Form
from qprep.compilers.dynamic.large.ordering import side_by_side
from qprep.compilers.dynamic.large.scheduling import Choice, scheduled
from qprep.compilers.dynamic.large.units import BLOCK_QUBITS, Unit, placed_units, plain_form
from qprep.compilers.dynamic.routing import MAX_ROUTED_QUBITS, along_route, find_route, in_pairs
from qprep.compilers.dynamic.spec import Spec
from qprep.compilers.dynamic.targets import CircuitTarget

# effort: the most orders to try, and how many units they may hold in all
_ORDERS = {"fast": (4, 2e4), "normal": (200, 1e5), "high": (2000, 2e6)}


class _Input(NamedTuple):
    """The target on the coupling, before any optimisation."""

    units: list[Unit]
    bare: dict[int, Block]
    circuit: Candidate


def optimized(target: CircuitTarget, spec: Spec, context: Context) -> list[Candidate]:
    """Circuits with and without measurement, none of them deeper than the input."""
    graph = spec.graph
    units, bare, baseline = min(_inputs(target, spec), key=lambda i: i.circuit.rank(spec.objective))
    lengths = [bare[i].forms[0].depth if i in bare else 0 for i in range(len(units))]
    most, visits = _ORDERS[spec.effort]
    tries = max(1, min(most, int(visits / max(1, len(units)))))
    singles = single_blocks(units, side_by_side(units, lengths, tries, spec.seed), bare)
    system = set(graph.home)
    groups = joined(singles, units, system)
    merged = [group for group in groups if len(group.members) > 1]
    for group in merged:
        group.forms = [_in_a_row(group, units)]
        if len(group.qubits) == 2:
            run = Unit((0, 1), group.forms[0].ops)
            group.forms.append(Form(2, plain_form(run)))
    small = [
        b for b in singles + merged if len(b.qubits) == BLOCK_QUBITS and system.issuperset(b.qubits)
    ]
    searched = 0
    if any(block.forms[0].count > 2 for block in small):
        from qprep.compilers.dynamic.large.resynthesis import add_searched_forms

        _offer_ancillas(small, graph if context.circuit != "unitary" else None)
        searched = add_searched_forms(small, units, spec, context)
    given = Candidate(lower(target.gates), graph.home, "input")
    details = {
        "input": {"cx": given.count, "cx_depth": given.depth},
        "blocks_searched": searched,
    }
    found = [baseline]
    for measuring in (False, True):
        plans = [singles]
        if len(plan := _where_better(groups, measuring)) < len(singles):
            plans.append(plan)
        for blocks in plans:
            if not measuring or any(form.bits for block in blocks for form in block.forms):
                choices = scheduled(blocks, spec.objective, measuring=measuring)
                found.append(_assembled(blocks, choices, units, graph))
    return [
        replace(candidate, facts=baseline.facts | candidate.facts, details=details)
        for candidate in found
        if candidate.depth <= baseline.depth
    ]


def _inputs(target: CircuitTarget, spec: Spec) -> Iterator[_Input]:
    """With swaps there and back for each distant gate; and with swaps undone only at the end."""
    graph = spec.graph
    yield (direct := _laid_out(target.gates, graph, {}))
    distant = any(
        len(block.qubits) > len(direct.units[i].qubits) for i, block in direct.bare.items()
    )
    if distant and not graph.links and graph.width <= MAX_ROUTED_QUBITS:
        ops = in_pairs(target.gates)
        route = find_route(ops, graph.place(graph.home), restore=True, seed=spec.seed)
        yield _laid_out(along_route(ops, route, graph.width), graph, {"route": route})


def _laid_out(gates: list[Op], graph: Coupling, facts: dict[str, object]) -> _Input:
    units = placed_units(gates, graph.home, graph)
    bare = bare_blocks(units, graph)
    blocks = single_blocks(units, range(len(units)), bare)
    circuit = _assembled(blocks, [Choice(b.forms[0], b.qubits) for b in blocks], units, graph)
    return _Input(units, bare, replace(circuit, facts=facts | circuit.facts))


def _in_a_row(group: Block, units: Sequence[Unit]) -> Form:
    """The members of a joined block, one after another."""
    ops, inside = [], set(group.units)
    for member in group.members:
        for index in member.before:
            if index in inside:
                place = (group.qubits.index(units[index].qubits[0]),)
                ops += [op.on(place) for op in units[index].local_ops]
        ops += [op.on(list(map(group.qubits.index, member.qubits))) for op in member.forms[0].ops]
    return Form(len(group.qubits), ops)


def _offer_ancillas(blocks: list[Block], graph: Coupling | None) -> None:
    """Any ancilla if all qubits are coupled; else the best coupled, while the budget lasts."""
    if graph is None:
        return
    system = set(graph.home)
    if graph.shape == "all":
        spare = (q for q in range(graph.size) if q not in system)
        pool = list(islice(spare, min(graph.ancillas, graph.width)))
        for block in blocks:
            block.ancillas = pool
        return
    taken = set(graph.links)
    for block in blocks:
        near = [n for q in block.qubits for n in graph.neighbours(q) if n not in system]
        near = [n for n in near if n in taken or len(taken) < graph.ancillas]
        block.ancillas = [max(near, key=near.count)] if near else []
        taken.update(block.ancillas)


def _where_better(groups: list[Block], measuring: bool) -> list[Block]:
    """Each joined block, if it has a form that its members cannot match; else its members."""
    blocks = []
    for group in groups:
        own, *theirs = (
            [form for form in block.forms if measuring or not form.bits]
            for block in (group, *group.members)
        )
        count = sum(min(form.count for form in forms) for forms in theirs)
        depth = sum(min(form.depth for form in forms) for forms in theirs)
        gains = any(form.count < count or form.depth < min(depth, own[0].depth) for form in own[1:])
        blocks += [group] if gains else group.members
    return blocks


def _assembled(
    blocks: list[Block],
    choices: list[Choice],
    units: Sequence[Unit],
    graph: Coupling,
) -> Candidate:
    ops: list[Op] = []
    parts, bits, system = [], 0, set(graph.home)
    measured: set[int] = set()
    for block, (form, qubits) in zip(blocks, choices, strict=True):
        ops += [op for index in block.before for op in units[index].ops]
        ops += [Op("reset", (q,)) for q in qubits if q in measured]
        measured.difference_update(qubits)
        for op in form.ops:
            op = op.on(qubits)
            if op.clbit is not None:
                op = op._replace(clbit=bits + op.clbit)
                measured.update(set(op.qubits) - system)
            elif op.when:
                op = op._replace(when=tuple(Condition((bits + t.clbits[0],)) for t in op.when))
            ops.append(op)
        bits += form.bits
        parts.append([form.count, *block.before, *block.units])
    return Candidate(ops, graph.home, "blocks", {"parts": parts})

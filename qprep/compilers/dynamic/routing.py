"""Exact synthesis on a coupling graph: the stand-in where a search finds nothing better."""

from collections.abc import Sequence

from qprep.circuit.program import Op
from qprep.circuit.synthesis.lower import lower
from qprep.compilers.dynamic.coupling import Coupling
from qprep.compilers.dynamic.large.units import plain_form, units_of

_TRIALS = 8


def routed(ops: Sequence[Op], graph: Coupling, *, from_zero: bool, seed: int) -> list[Op]:
    """`ops` on the graph's edges, with the system at `graph.home` before and after.

    A circuit `from_zero` is routed backwards, for it does not matter where its qubits begin.
    """
    ops = [op for op in lower(ops) if op.qubits]
    placement = graph.place([*graph.home, *graph.links])
    if not all(graph.joins(*op.on(placement.qubits).qubits) for op in ops if op.name == "cx"):
        step = -1 if from_zero else 1
        size = len(placement.qubits)
        ops = _with_swaps(ops[::step], size, placement.edges, not from_zero, seed)[::step]
    return [op.on(placement.qubits) for unit in units_of(ops) for op in plain_form(unit)]


def _with_swaps(
    ops: list[Op], size: int, edges: Sequence[tuple[int, int]], restore: bool, seed: int
) -> list[Op]:
    import rustworkx as rx
    from qiskit import QuantumCircuit
    from qiskit.circuit import Gate
    from qiskit.transpiler import CouplingMap
    from qiskit.transpiler.passes import SabreSwap

    # The router sees only stand-ins that name each gate's place, so it cannot change an angle.
    outline = QuantumCircuit(size)
    for index, op in enumerate(ops):
        outline.append(Gate(f"g{index}", len(op.qubits), []), op.qubits, copy=False)
    links = CouplingMap([*edges, *(edge[::-1] for edge in edges)])
    found = SabreSwap(links, "decay", seed=seed % 2**32, trials=_TRIALS)(outline)
    done, owner = [], list(range(size))
    for item in found.data:
        qubits = tuple(found.find_bit(q).index for q in item.qubits)
        if item.name == "swap":
            owner[qubits[0]], owner[qubits[1]] = owner[qubits[1]], owner[qubits[0]]
            done.append(Op("swap", qubits))
        else:
            done.append(ops[int(item.name[1:])]._replace(qubits=qubits))
    if restore:
        device = rx.PyGraph()
        device.extend_from_edge_list(list(edges))
        swaps = rx.graph_token_swapper(device, dict(enumerate(owner)), _TRIALS, seed % 2**32)
        done += [Op("swap", tuple(pair)) for pair in swaps]
    return done

"""Swaps that bring the qubits of each gate together on a coupling graph."""

from collections.abc import Iterable, Sequence
from typing import Any

from qprep.circuit.program import Op
from qprep.circuit.synthesis.lower import lower
from qprep.compilers.dynamic.coupling import Coupling, Placement
from qprep.compilers.dynamic.large.units import plain_form, units_of
from qprep.errors import CheckFailed, InputError

MAX_ROUTED_QUBITS = 2000  # the router keeps a table of all distances
_TRIALS = 16

Route = list[int | list[int]]  # the index of a gate, or two places to swap


def routed(ops: Sequence[Op], graph: Coupling, *, from_zero: bool, seed: int) -> list[Op]:
    """`ops` as CX on the graph's edges, with the system at `graph.home` before and after.

    A circuit `from_zero` is routed backwards, for it does not matter where its qubits begin.
    """
    if (span := graph.width + len(graph.links)) > MAX_ROUTED_QUBITS:
        raise InputError(
            f"the layout spans {span:,} qubits; for this target the limit is {MAX_ROUTED_QUBITS:,}",
            key=("layout",),
        )
    ops, placement = in_pairs(ops), graph.place([*graph.home, *graph.links])
    if not fits(ops, placement):
        step = -1 if from_zero else 1
        route = find_route(ops[::step], placement, restore=not from_zero, seed=seed)
        ops = _follow(ops[::step], route, len(placement.qubits))[0][::step]
    return [op.on(placement.qubits) for unit in units_of(ops) for op in plain_form(unit)]


def in_pairs(gates: Iterable[Op]) -> list[Op]:
    """Gates on one or two qubits."""
    opened = (part for op in gates for part in (lower([op]) if len(op.qubits) > 2 else [op]))
    return [op for op in opened if op.qubits]


def fits(ops: Iterable[Op], placement: Placement) -> bool:
    edges = set(placement.edges)
    return all(len(op.qubits) < 2 or tuple(sorted(op.qubits)) in edges for op in ops)


def find_route(ops: Sequence[Op], placement: Placement, *, restore: bool, seed: int) -> Route:
    """By SABRE; then, to `restore` each qubit to its place, by token swapping."""
    import rustworkx as rx
    from qiskit import QuantumCircuit
    from qiskit.circuit import Gate
    from qiskit.transpiler import CouplingMap
    from qiskit.transpiler.passes import SabreSwap

    # The router sees only stand-ins that name each gate's index, so it cannot change an angle.
    outline, edges = QuantumCircuit(len(placement.qubits)), list(placement.edges)
    for index, op in enumerate(ops):
        outline.append(Gate(f"g{index}", len(op.qubits), []), op.qubits, copy=False)
    links = CouplingMap([*edges, *(edge[::-1] for edge in edges)])
    found = SabreSwap(links, "decay", seed=seed % 2**32, trials=_TRIALS)(outline)
    route: Route = [
        [found.find_bit(q).index for q in item.qubits]
        if item.name == "swap"
        else int(item.name[1:])
        for item in found.data
    ]
    if restore:
        device = rx.PyGraph()
        device.extend_from_edge_list(edges)
        owners = dict(enumerate(_follow(ops, route, len(placement.qubits))[1]))
        # One trial: of several equally good ones, the threads would decide which is kept.
        route += map(list, rx.graph_token_swapper(device, owners, 1, seed % 2**32))
    return route


def along_route(ops: Sequence[Op], route: Any, width: int) -> list[Op]:
    """The gates and swaps of a route from anywhere, once it is shown to equal `ops`."""
    if not isinstance(route, list) or not all(
        type(step) is int
        or (
            isinstance(step, list)
            and all(type(q) is int and 0 <= q < width for q in step)
            and len(step) == len(set(step)) == 2
        )
        for step in route
    ):
        raise CheckFailed("the header's route is not a list of gates and swaps")
    order = [step for step in route if isinstance(step, int)]
    if sorted(order) != list(range(len(ops))):
        raise CheckFailed("the route does not hold each of the target's gates once")
    latest: dict[int, int] = {}
    for index in order:
        if any(latest.get(q, -1) > index for q in ops[index].qubits):
            raise CheckFailed("the route changes the order of the gates on a qubit")
        latest.update(dict.fromkeys(ops[index].qubits, index))
    moved, owners = _follow(ops, route, width)
    if owners != list(range(width)):
        raise CheckFailed("the route does not bring each qubit back")
    return moved


def _follow(ops: Sequence[Op], route: Route, width: int) -> tuple[list[Op], list[int]]:
    """The gates at their places, with the swaps; and which qubit ends at each place."""
    owners, places, moved = list(range(width)), list(range(width)), []
    for step in route:
        if isinstance(step, int):
            moved.append(ops[step].on(places))
        else:
            a, b = step
            owners[a], owners[b] = owners[b], owners[a]
            places[owners[a]], places[owners[b]] = a, b
            moved.append(Op("swap", (a, b)))
    return moved, owners

"""Ising steps on any lattice, with an ancilla on each edge.

The ancilla takes a CX from each end, turns by the edge's angle, and is measured in the X basis; a
1 leaves a Z on both ends. Sites and ancillas form a bipartite graph, so its edges can be coloured
with as many colours as the busiest site has neighbours: that is the CX depth of a step.
"""

import rustworkx as rx

from qprep.circuit.program import Op, cx, measure, rz
from qprep.compilers.dynamic.candidate import Candidate
from qprep.compilers.dynamic.coupling import Coupling
from qprep.compilers.dynamic.targets import LatticeTarget
from qprep.errors import InputError

_EMBEDDING_STEPS = 2_000_000


def lattice_circuits(lattice: LatticeTarget, graph: Coupling) -> list[Candidate]:
    """With measurement; and without, where the ancillas are cleared by two more CX an edge."""
    heavy = rx.PyGraph()
    heavy.add_nodes_from(range(lattice.width + len(lattice.edges)))
    ends = [(site, node) for node, e in enumerate(lattice.edges, lattice.width) for site in e]
    heavy.add_edges_from_no_data(ends)
    places = _places(heavy, lattice, graph)
    system, ancillas = places[: lattice.width], places[lattice.width :]
    colours = dict(rx.graph_bipartite_edge_color(heavy).items())
    order = sorted(range(len(ends)), key=lambda index: (colours[index], index))
    parities = [cx(*ends[index]).on(places) for index in order]
    turns = [rz(lattice.edge_angle, a) for a in ancillas]
    field = [Op("rx", (q,), (lattice.site_angle,)) for q in system]
    measured: list[Op] = []
    for step in range(lattice.steps):
        first = step * len(ancillas)
        measured += [Op("reset", (a,)) for a in ancillas if step]
        measured += parities + turns + [Op("h", (a,)) for a in ancillas]
        measured += [measure(a, bit) for bit, a in enumerate(ancillas, first)]
        for bit, edge in enumerate(lattice.edges, first):
            measured += [Op("z", (system[site],)).only_if(bit) for site in edge]
        measured += field
    cleared = (parities + turns + parities + field) * lattice.steps
    return [Candidate(ops, system, "lattice") for ops in (measured, cleared)]


def _places(heavy: rx.PyGraph, lattice: LatticeTarget, graph: Coupling) -> list[int]:
    """The qubit of each site, and then of each edge's ancilla."""
    total = heavy.num_nodes()
    if graph.shape == "all":
        spare = sorted(set(range(total)) - set(graph.home))
        return graph.home + spare[: len(lattice.edges)]
    if graph.layout:
        places, taken = list(graph.layout), set(graph.layout)
        for a, b in lattice.edges:
            shared = set(graph.neighbours(places[a])) & set(graph.neighbours(places[b]))
            if not (free := shared - taken):
                raise InputError(
                    f"sites {a} and {b} share an edge, so they need a free qubit next to both",
                    key=("layout",),
                )
            places.append(min(free))
            taken.add(places[-1])
        return places
    if graph.shape == "line":
        return _along_a_line(heavy)
    device = rx.PyGraph()
    device.add_nodes_from(range(graph.size))
    device.add_edges_from_no_data(graph.edges)
    fits = rx.vf2_mapping(
        device, heavy, subgraph=True, induced=False, id_order=False, call_limit=_EMBEDDING_STEPS
    )
    if (found := next(fits, None)) is None:
        raise InputError(
            f"found no way to lay the lattice's {total} sites and edges on these qubits; "
            "give a layout, or leave the coupling out",
            key=("coupling",),
        )
    return [qubit for qubit, _ in sorted(found.items(), key=lambda pair: pair[1])]


def _along_a_line(heavy: rx.PyGraph) -> list[int]:
    places: dict[int, int] = {}
    for node in heavy.node_indices():
        onward = [node] if heavy.degree(node) < 2 and node not in places else []
        while len(onward) == 1:
            places[onward[0]] = len(places)
            onward = [n for n in heavy.neighbors(onward[0]) if n not in places]
    if len(places) < heavy.num_nodes() or any(heavy.degree(n) > 2 for n in places):
        raise InputError(
            "only a lattice of open chains fits on a line; leave the coupling out",
            key=("coupling",),
        )
    return [places[node] for node in heavy.node_indices()]

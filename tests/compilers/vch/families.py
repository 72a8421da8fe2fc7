"""Random families of histories, with their decoherence functional from the definition."""

from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, SparsePauliOp, random_statevector
from scipy.linalg import expm

from qprep.pipeline import load_spec
from qprep.spec.document import Document
from tests.references import STANDARD_GATES

SPIN = {
    "kind": "vch",
    "system": 1,
    "initial": {"gates": ["h 0"]},
    "parameters": {"phi1": 1.2, "phi2": 4.0},
    "steps": [
        {"evolve": {"hamiltonian": {"Z0": 1}, "time": 1}, "basis": [f"rz(-{name}) 0", "h 0"]}
        for name in ("phi1", "phi2")
    ],
}


def spin_cost(phi1, phi2):
    """The spin's full cost in closed form."""
    return (np.sin(phi1 - 2) * np.sin(phi2 - phi1 - 2)) ** 2 / 4


def load(data, **changes):
    return load_spec(Document.of({**data, **changes})).spec


def ising_chain(spins, field=0.8):
    couplings = {f"Z{q} Z{q + 1}": 1.0 for q in range(spins - 1)}
    return couplings | {f"X{q}": field for q in range(spins)}


def pauli_sum(terms, width):
    strings = [[(f[0], int(f[1:])) for f in text.split()] for text in terms]
    sparse = [
        ("".join(p for p, _ in string), [q for _, q in string], weight)
        for string, weight in zip(strings, terms.values(), strict=True)
    ]
    return SparsePauliOp.from_sparse_list(sparse, width).to_matrix()


class Family:
    """`data` is the spec. All else is worked out with Qiskit, by listing every history."""

    def __init__(self, seed, *, system=None, environment=None, times=None, mixed=None):
        self.rng = rng = np.random.default_rng(seed)
        self.system = system or int(rng.integers(1, 3))
        self.environment = int(rng.integers(0, 2)) if environment is None else environment
        self.width = self.system + self.environment
        self.values = {name: float(rng.uniform(-3, 3)) for name in "abc"}
        self.times = []  # each: the evolution, the bases by beginning, the classes
        rank = int(rng.choice([1, 1, 2, 3])) if mixed is None else mixed
        self.data = {
            "kind": "vch",
            "system": self.system,
            "environment": self.environment,
            "parameters": self.values,
            "initial": self._initial(rank),
            "steps": [self._step() for _ in range(times or rng.integers(1, 4))],
        }

    def _initial(self, rank):
        weights = self.rng.uniform(0.2, 1, rank)
        vectors = [random_statevector(2**self.width, self.rng).data for _ in weights]
        self.rho = sum(w * DensityMatrix(v).data for w, v in zip(weights, vectors, strict=True))
        self.rho /= weights.sum()
        states = [
            {"amplitudes": {f"{i:0{self.width}b}": [a.real, a.imag] for i, a in enumerate(v)}}
            for v in vectors
        ]
        weighted = [{"weight": w, **s} for w, s in zip(weights, states, strict=True)]
        return states[0] if rank == 1 else {"mixture": weighted}

    def _gates(self, width):
        """Gates in the spec's notation, and their matrix on all qubits."""
        rng, circuit, written = self.rng, QuantumCircuit(self.width), []
        names = [name for name, gate in STANDARD_GATES.items() if gate.num_qubits <= min(2, width)]
        for name in ["u", *rng.choice(names, 3), "ry"]:
            gate = STANDARD_GATES[name]
            qubits = rng.choice(width, gate.num_qubits, replace=False).tolist()
            terms = [(rng.choice(list("abc")), rng.uniform(-2, 2)) for _ in gate.params]
            written.append(
                {"gate": name, "params": [f"{k}*{n}" for n, k in terms], "qubits": qubits}
            )
            circuit.append(gate.base_class(*(k * self.values[n] for n, k in terms)), qubits)
        return written, Operator(circuit).data

    def _evolution(self):
        rng = self.rng
        if rng.random() < 0.5:
            gates, matrix = self._gates(self.width)
            return {"gates": gates}, matrix
        terms = {}
        for _ in range(4):
            qubits = rng.choice(self.width, rng.integers(1, self.width + 1), replace=False)
            terms[" ".join(f"{rng.choice(list('XYZ'))}{q}" for q in qubits)] = rng.normal()
        return {"hamiltonian": terms, "time": 0.7}, expm(-0.7j * pauli_sum(terms, self.width))

    def _step(self):
        rng, step, bases = self.rng, {}, {}
        step["evolve"], evolution = self._evolution()
        step["basis"], bases[()] = self._gates(self.system)
        classes = [[state] for state in range(2**self.system)]
        if rng.random() < 0.5:
            labels = rng.integers(0, 3, 2**self.system)
            classes = [np.flatnonzero(labels == n).tolist() for n in dict.fromkeys(labels)]
            step["outcomes"] = [[f"{s:0{self.system}b}" for s in states] for states in classes]
        for _ in range(rng.integers(0, 3) if self.times else 0):
            earlier = self.times[: rng.integers(1, len(self.times) + 1)]
            after = tuple(int(rng.integers(len(time[2]))) for time in earlier)
            if after not in bases:
                gates, bases[after] = self._gates(self.system)
                step.setdefault("branches", []).append({"after": after, "basis": gates})
        self.times.append((evolution, bases, classes))
        return step

    def projector(self, past, outcome):
        _, bases, classes = self.times[len(past)]
        basis = bases[max((a for a in bases if tuple(past[: len(a)]) == a), key=len)]
        inside = np.isin(np.arange(2**self.width) % 2**self.system, classes[outcome])
        return basis.conj().T @ np.diag(inside) @ basis

    @cached_property
    def chains(self):
        chains = {(): np.eye(2**self.width)}
        for evolution, _, classes in self.times:
            chains = {
                (*past, outcome): self.projector(past, outcome) @ evolution @ chain
                for past, chain in chains.items()
                for outcome in range(len(classes))
            }
        return chains

    @cached_property
    def partial_functional(self):
        """Axes: two histories, and two states of the system."""
        chains = np.array(list(self.chains.values()))
        chains = chains.reshape(len(chains), -1, 2**self.system, 2**self.width)
        return np.einsum("aesi,beti->abst", chains @ self.rho, chains.conj())

    @property
    def functional(self):
        return np.einsum("abss->ab", self.partial_functional)

    @property
    def costs(self):
        apart = 1 - np.eye(len(self.chains))
        return (
            (apart * abs(self.functional) ** 2).sum(),
            (apart * (abs(self.partial_functional) ** 2).sum(axis=(2, 3))).sum(),
            (abs(self.functional.diagonal()) ** 2).sum(),
        )

    def record(self, history):
        widths = [(len(classes) - 1).bit_length() for *_, classes in self.times]
        return sum(outcome << sum(widths[:time]) for time, outcome in enumerate(history))

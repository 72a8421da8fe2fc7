import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qprep.circuit.convert import from_qiskit
from qprep.circuit.program import Op, cx, measure, ry
from qprep.simulate import SparseState, TooLarge
from tests.references import random_gates, random_terms

H = Op("h", (0,))
TELEPORT = [
    ry(1.0, 0),
    Op("h", (1,)),
    cx(1, 2),
    cx(0, 1),
    H,
    measure(0, 0),
    measure(1, 1),
    Op("x", (2,)).only_if(1),
    Op("z", (2,)).only_if(0),
]
SENT = {0: np.cos(0.5), 1: np.sin(0.5)}


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_qiskit_on_any_qubits_of_a_wide_register(seed):
    rng = np.random.default_rng(seed)
    circuit, places = random_gates(rng, 6, 5 + 2 * seed), rng.choice(200, 6, replace=False).tolist()
    start = random_terms(rng, 6, 3)

    def spread(key):
        return sum((key >> i & 1) << q for i, q in enumerate(places))

    state = SparseState(200, {spread(key): a for key, a in start.items()})
    state.run(op.on(places) for op in from_qiskit(circuit).ops)
    wanted = Statevector([start.get(i, 0) for i in range(64)]).evolve(circuit).data
    assert state.distance({spread(i): a for i, a in enumerate(wanted)}) < 1e-12


def test_every_branch_of_teleportation_is_kept():
    state = SparseState(3).run(TELEPORT)
    assert state.fidelity(SENT, [2]) == pytest.approx(1)
    assert state.clbit_probabilities([0, 1]) == pytest.approx(dict.fromkeys(range(4), 0.25))
    assert SparseState(3).run(TELEPORT[:-1]).fidelity(SENT, [2]) < 0.9


def test_one_branch_at_a_time():
    states = [SparseState(3, rng=np.random.default_rng(seed)).run(TELEPORT) for seed in range(30)]
    assert all(state.fidelity(SENT, [2]) == pytest.approx(1) for state in states)
    assert len({tuple(state.clbits.values()) for state in states}) == 4


def test_measurement_stops_interference():
    assert SparseState(1).run([H, measure(0, 0), H]).probabilities([0]) == pytest.approx(
        {0: 0.5, 1: 0.5}
    )


@pytest.mark.parametrize("rng", [None, np.random.default_rng(0)])
def test_reset(rng):
    state = SparseState(2, rng=rng).run([H, cx(0, 1), Op("reset", (0,))])
    assert state.probabilities([0]) == pytest.approx({0: 1})


def test_a_skipped_measurement_leaves_its_bit_alone():
    ops = [H, measure(0, 0), Op("x", (1,)), measure(1, 1), measure(2, 1).only_if(0)]
    assert SparseState(3).run(ops).clbit_probabilities([0, 1]) == pytest.approx({1: 0.5, 2: 0.5})


def test_a_state_that_outgrows_the_limit_says_so():
    with pytest.raises(TooLarge, match="terms"):
        SparseState(40, max_terms=1000).run(Op("h", (q,)) for q in range(40))

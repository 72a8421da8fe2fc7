import pytest

import qprep
from qprep import CheckFailed, pipeline
from qprep.circuit.program import Program, measure, rz
from qprep.compilers.contract import Context
from qprep.compilers.sparse import verification
from qprep.spec.document import Document
from tests.references import as_amplitudes, random_terms


@pytest.fixture(params=["exact", "sampled"])
def case(request, rng, monkeypatch):
    if request.param == "sampled":
        monkeypatch.setattr(verification, "MOST_EXACT_WORK", 0)
    amplitudes = as_amplitudes(random_terms(rng, 16, 70), 16)
    spec = {"kind": "sparse", "amplitudes": amplitudes, "method": "pack"}
    loaded = pipeline.load_spec(Document.of(spec))
    result = pipeline.compile_spec(loaded, Context())
    assert result.report["verification"]["method"] == request.param
    return lambda ops, width=16: pipeline.verify_program(
        loaded, Program(width, ops), Context()
    ), result.program.ops


def test_a_removed_gate_is_caught(case):
    check, ops = case
    for index in range(0, len(ops), len(ops) // 8):
        with pytest.raises(CheckFailed, match="verification failed"):
            check(ops[:index] + ops[index + 1 :])


def test_a_wrong_global_phase_is_caught(case):
    check, ops = case
    with pytest.raises(CheckFailed, match="verification failed"):
        check([rz(1e-5, 0), *ops])


def test_a_circuit_of_the_wrong_form_is_named(case):
    check, ops = case
    with pytest.raises(CheckFailed, match="17 qubits"):
        check(ops, 17)
    with pytest.raises(CheckFailed, match="measures"):
        check([*ops, measure(0, 0)])


def test_a_circuit_below_min_fidelity_fails():
    spec = {"kind": "sparse", "amplitudes": {"0": 0.8, "1": 0.6}}
    loose, tight = (pipeline.load_spec(Document.of(spec | {"min_fidelity": f})) for f in (0.6, 0.7))
    passed = pipeline.verify_program(loose, Program(1, []), Context())
    assert passed.details["fidelity"] == pytest.approx(0.64)
    with pytest.raises(CheckFailed):
        pipeline.verify_program(tight, Program(1, []), Context())


@pytest.mark.parametrize(("state", "whole"), [({"dicke": [16, 6]}, True), ({"w": 100}, False)])
def test_sampling_accepts_the_whole_state_or_its_largest_terms(state, whole, monkeypatch):
    monkeypatch.setattr(verification, "MOST_EXACT_WORK", 0)
    report = qprep.compile({"kind": "sparse", "min_fidelity": 0.9, **state}).report
    assert (report["verification"]["method"], report["fidelity"] == 1) == ("sampled", whole)

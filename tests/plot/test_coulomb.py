import numpy as np
import pytest

import qprep
from qprep.compilers.coulomb import Spec
from qprep.plot.coulomb import points
from qprep.simulate import SparseState


def test_the_points_are_those_of_the_circuit():
    program = qprep.compile({"kind": "coulomb", "n_p": 2, "M": 8}).program
    registers = program.registers
    state = SparseState(program.num_qubits).run(program.ops)
    state.project(registers["flag"][0], 0)
    simulated = state.probabilities(registers["nu_x"] + registers["nu_y"] + registers["nu_z"])
    wanted = {
        (key & 3) ** 2 + (key >> 3 & 3) ** 2 + (key >> 6 & 3) ** 2: p
        for key, p in simulated.items()
    }
    found = points(Spec(kind="coulomb", n_p=2, M="8"))
    assert dict(zip(np.rint(found.length**2), found.probability, strict=True)) == pytest.approx(
        wanted
    )
    assert found.error == pytest.approx(np.sqrt(found.probability) * 16 * found.length - 1)


@pytest.mark.parametrize("size", ["n_p: 1, M: 2", "n_p: 32, M: 2^64"])
def test_the_smallest_and_largest_sizes_are_drawn(cli, tmp_path, size):
    (tmp_path / "spec.yaml").write_text(f"{{kind: coulomb, {size}}}")
    assert cli("plot", "spec.yaml", "-o", "out.png").code == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")

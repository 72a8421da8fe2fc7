import pytest
from matplotlib.figure import Figure

from qprep.compilers.contract import Context
from qprep.pipeline import load_spec
from qprep.plot.dynamic import draw
from qprep.spec.document import Document


def drawn(**keys):
    figure = Figure()
    draw(figure, load_spec(Document.of({"kind": "dynamic", **keys})), Context())
    return figure.axes


def test_every_cx_measurement_and_correction_is_drawn():
    circuit, model = drawn(state={"ghz": 5}, coupling="line")
    links, feeds = circuit.collections
    assert sorted(text.get_text() for text in circuit.texts) == ["H", "H", "M", "X", "X"]
    assert (len(links.get_segments()), len(feeds.get_segments())) == (5, 2)
    assert "ancilla 3" in [label.get_text() for label in circuit.get_yticklabels()]
    assert len(model.patches) == 2


@pytest.mark.parametrize(
    ("keys", "cut"),
    [
        ({"unitary": {"gates": ["cx 0 1"]}, "coupling": "line", "layout": [0, 299]}, "24 of 300"),
        ({"lattice": {"edges": [[0, 1]], "B": 1, "time": 1, "steps": 99}}, "the start of"),
    ],
)
def test_a_huge_circuit_is_cut_and_says_so(keys, cut):
    circuit, _ = drawn(**keys)
    assert cut in circuit.get_title()
    assert len(circuit.texts) < 300


@pytest.mark.parametrize(
    "target", ["circuit: {gates: []}", "lattice: {hexagonal: [2, 2], time: 1}"]
)
def test_the_command_writes_a_png(target, cli, tmp_path):
    assert cli("plot", "-o", "out.png", stdin=f"kind: dynamic\n{target}").code == 0
    assert (tmp_path / "out.png").read_bytes()[1:4] == b"PNG"

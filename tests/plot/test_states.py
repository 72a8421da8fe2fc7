import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from qprep import pipeline
from qprep.compilers.contract import Context
from qprep.plot import history, sparse
from qprep.spec.document import Document

SPEC = "kind: sparse\nname: $\\frac{ 状態\namplitudes: {'01': 0.6, '10': 0.8j}\n"


def drawn(module, spec):
    figure = Figure()
    module.draw(figure, pipeline.load_spec(Document.of(spec)), Context())
    return figure.axes


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_format_gives_the_same_bytes_twice(cli, suffix, start):
    assert [cli("plot", "-o", f"{name}.{suffix}", stdin=SPEC).code for name in "ab"] == [0, 0]
    assert Path(f"a.{suffix}").read_bytes().startswith(start)
    assert Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes()


def test_a_missing_extra_gives_the_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = cli("plot", "-o", "a.png", stdin=SPEC)
    assert done.code == 2
    assert "pip install '.[plot]'" in done.err


def test_amplitudes_are_ranked_and_the_tree_joins_them():
    bars, tree = drawn(
        sparse, {"kind": "sparse", "amplitudes": {"00": 0.48, "01": 0.6, "11": -0.64}}
    )
    assert [bar.get_height() for bar in bars.patches] == pytest.approx([0.64, 0.6, 0.48])
    assert len(tree.collections[0].get_segments()) == 2


@pytest.mark.parametrize("state", [{"amplitudes": {"1": 1}}, {"dicke": [14, 4]}, {"ghz": 3000}])
def test_states_of_any_size_are_drawn(state):
    assert "qubit" in drawn(sparse, {"kind": "sparse", **state})[0].get_title()


def test_the_clock_and_the_work_register():
    clock, work, _ = drawn(history, {"kind": "history", "gates": ["x 0"], "weights": [1, 3]})
    assert [bar.get_height() for bar in clock.patches] == pytest.approx([0.25, 0.75])
    assert work.images[0].get_array().tolist() == [[1, 0], [0, 1]]


def test_a_work_register_too_large_to_simulate_is_said_to_be():
    _, work = drawn(history, {"kind": "history", "gates": [f"h {q}" for q in range(200)]})
    assert "too large" in work.get_title()

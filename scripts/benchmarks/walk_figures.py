"""Redraws Figures 5 to 7 of Gonzales et al. with qprep's methods: scripts/bench walk_figures

Writes docs/images/walks.png, and prints each walk order's mean beside its published one.
"""

from collections.abc import Callable
from functools import cache, partial

from common import (
    ROOT,
    Amplitudes,
    mean_cx,
    our_cx,
    print_table,
    qclib_merge_cx,
    qiskit_cx,
    random_state,
)
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import qprep
from qprep.walks import Edge, to_circuit

WIDTHS = range(5, 12)
# Their means over 1,000 random states of 11 terms on 11 qubits.
PUBLISHED = {
    "greedy": 59.7,
    "mhs-nonlinear": 61.2,
    "mhs-linear": 62.9,
    "merge": 68.7,
    "mst": 74.2,
    "shp": 74.8,
    "sorted": 77.8,
    "random": 88.9,
}
STATES = {1: 20, 2: 2}  # for each point, with n and with n² terms


def without_control_reduction(state: Amplitudes) -> int:
    """The same tree, with each edge controlled on every other qubit."""
    spec = {"kind": "sparse", "amplitudes": state, "method": "mhs-nonlinear"}
    edges = [Edge(int(a, 2), int(b, 2), 1) for a, b in qprep.compile(spec).report["tree"]]
    return to_circuit(edges, len(next(iter(state)))).count_ops()["cx"]


OTHERS: dict[str, Callable[[Amplitudes], int]] = {
    "qclib Merge": qclib_merge_cx,
    "Qiskit": qiskit_cx,
    "every control": without_control_reduction,
}


@cache
def point(name: str, width: int, power: int) -> float:
    count = STATES[power] if name != "Qiskit" else 1  # its count hardly depends on the state
    states = (random_state(width, width**power, seed) for seed in range(count))
    return mean_cx(OTHERS.get(name) or partial(our_cx, method=name), states)


def panel(axes: Axes, title: str, names: list[str], power: int, scale: str) -> None:
    for name in names:
        style = {"color": "black", "linewidth": 2.5} if name == "auto" else {}
        means = [point(name, width, power) for width in WIDTHS]
        axes.plot(WIDTHS, means, "o--" if name in OTHERS else "o-", ms=3, label=name, **style)
    axes.set(title=title, xlabel="qubits, n", ylabel="mean CX", yscale=scale)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=8, ncols=1 + (len(names) > 5))


def main() -> None:
    figure = Figure(figsize=(10, 7), layout="constrained")
    orders, few, many, reduction = figure.subplots(2, 2).flat
    rivals = ["Qiskit", "qclib Merge", "mhs-nonlinear", "auto"]
    panel(orders, "Figure 5: walk orders, n terms", [*PUBLISHED, "auto"], 1, "linear")
    panel(few, "Figure 6a: other tools, n terms", rivals, 1, "log")
    panel(many, "Figure 6b: other tools, n² terms", rivals, 2, "log")
    controls = ["every control", "mhs-nonlinear", "auto"]
    panel(reduction, "Figure 7: control reduction, n terms", controls, 1, "log")
    figure.savefig(ROOT / "docs" / "images" / "walks.png", dpi=100)
    rows = [
        [f"`{name}`", f"{point(name, 11, 1):.1f}", PUBLISHED.get(name, "–")]
        for name in (*PUBLISHED, "auto")
    ]
    print_table(["Method", "qprep", "Published"], rows)


if __name__ == "__main__":
    main()

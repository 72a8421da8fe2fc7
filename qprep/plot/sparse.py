"""A sparse state: its amplitudes, and the tree of a walk that prepares it."""

import random
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qprep.compilers.contract import Context
from qprep.compilers.sparse import Spec
from qprep.compilers.sparse.truncation import truncated
from qprep.compilers.sparse.walk_orders import MOST_QUBITS, WALKS, plan_walk
from qprep.pipeline import LoadedSpec, located
from qprep.plot.phases import add_phase_key, phase_colours
from qprep.spec.states import Terms

_MOST_LABELS = 24
_LONGEST_LABEL = 20
_MOST_IN_TREE = 300


def draw(figure: Figure, loaded: LoadedSpec, context: Context) -> None:
    spec = loaded.spec
    assert isinstance(spec, Spec)
    with located(loaded.document):
        terms, width = truncated(spec.state.terms, spec.min_fidelity), spec.state.num_qubits
    ranked = dict(sorted(terms.items(), key=lambda term: -abs(term[1])))
    figure.set_size_inches(11, 4.8)
    left, right = figure.subplots(1, 2)
    _amplitudes(left, ranked, width)
    add_phase_key(figure, right, np.array(list(terms.values())))
    if width > MOST_QUBITS:
        right.set_axis_off()
        right.set_title(f"No walk takes more than {MOST_QUBITS:,} qubits")
        return
    # Other methods merge many terms at once and have no tree, so the spanning tree stands in.
    method = spec.method if spec.method in WALKS else "mst"
    keys = sorted(list(ranked)[:_MOST_IN_TREE])
    with located(loaded.document):
        merges = plan_walk(method, keys, width, random.Random(spec.seed), context.progress)
    edges = [(keys[merge.keep], keys[merge.drop]) for merge in reversed(merges)]
    _tree(right, edges, edges[0][0] if edges else keys[0], terms, width)
    scope = f", for the largest {len(keys)} terms" if len(keys) < len(terms) else ""
    right.set_title(f"The tree of the {method} walk{scope}")


def _label(key: int, width: int) -> str:
    bits = f"{key:0{width}b}"
    return bits if width <= _LONGEST_LABEL else f"{bits[:8]}…{bits[-8:]}"


def _amplitudes(axes: Axes, ranked: Terms, width: int) -> None:
    values = np.array(list(ranked.values()))
    sizes, ranks = np.abs(values), np.arange(1, len(values) + 1)
    if len(values) <= _MOST_LABELS:
        axes.bar(ranks, sizes, color=phase_colours(values))
        labels = [_label(key, width) for key in ranked]
        upright = len(values) * len(labels[0]) <= 40
        axes.set_xticks(ranks, labels, rotation=0 if upright else 90, family="monospace")
    else:
        axes.scatter(ranks, sizes, c=phase_colours(values), s=10, rasterized=len(values) > 5000)
        axes.set_xlabel("terms, largest first")
    if sizes[0] > 100 * sizes[-1]:
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    axes.set_ylabel("|amplitude|")
    axes.set_title(f"{len(values):,} term{'s' * (len(values) > 1)} on {width:,} qubits")


def _tree(axes: Axes, edges: list[tuple[int, int]], root: int, terms: Terms, width: int) -> None:
    """The root is at the top, and each vertex is centred over its leaves."""
    children, depth = defaultdict(list), {root: 0}
    for parent, child in edges:
        children[parent].append(child)
        depth[child] = depth[parent] + 1
    order, waiting = [], [root]
    while waiting:
        order.append(waiting.pop())
        waiting += reversed(children[order[-1]])
    across = {key: float(i) for i, key in enumerate(key for key in order if not children[key])}
    for key in reversed(order):
        if children[key]:
            across[key] = (across[children[key][0]] + across[children[key][-1]]) / 2
    lines = [[(across[key], depth[key]) for key in edge] for edge in edges]
    axes.add_collection(LineCollection(lines, colors="0.65", linewidths=0.8, zorder=1))
    values = np.array([terms[key] for key in order])
    areas = 12 + 200 * np.abs(values) / np.abs(values).max()
    places = [across[key] for key in order], [depth[key] for key in order]
    axes.scatter(*places, s=areas, c=phase_colours(values), edgecolors="white", linewidths=0.4)
    for key in order if len(order) <= _MOST_LABELS // 2 else ():
        axes.annotate(
            _label(key, width),
            (across[key], depth[key]),
            (10, 2) if children[key] else (0, -16),
            textcoords="offset points",
            ha="left" if children[key] else "center",
            family="monospace",
            fontsize=8,
        )
    axes.margins(0.2 if len(order) <= _MOST_LABELS // 2 else 0.04, 0.08)
    axes.invert_yaxis()
    axes.set_xticks([])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines["bottom"].set_visible(False)
    axes.set_ylabel("edges from the root")

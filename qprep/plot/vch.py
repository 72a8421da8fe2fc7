"""The exact costs over one or two parameters, beside the likeliest histories."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from qprep.compilers.contract import Context
from qprep.compilers.vch import Spec
from qprep.compilers.vch.exact.dynamics import BoundGates
from qprep.compilers.vch.exact.engine import ExactEngine
from qprep.compilers.vch.loop.plan import grid_around
from qprep.compilers.vch.model import History, Model, Values
from qprep.pipeline import LoadedSpec, located

_TITLES = ("Full-trace cost", "Partial-trace cost")
_MOST_POINTS = {1: 241, 2: 61}  # along each axis, where the spec has no scan
_LEAST_POINTS = 9
_WORK = 2 * 10**10  # multiplications, by the engine's own estimate
_BARS = 8
_MOST_MATRIX_SIDE = 16
_COLOURS = "viridis"
# The sphere is seen from its first octant. Rows: rightwards, upwards, and towards the viewer.
_VIEW = np.array([[-1, 1, 0], [-1, -1, 2], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])


def draw(figure: Figure, loaded: LoadedSpec, context: Context) -> None:
    spec = loaded.spec
    assert isinstance(spec, Spec)
    model, values = spec.model, spec.model.parameters
    with located(loaded.document):
        engine = ExactEngine(model)
        axes = spec.scan_axes or _default_axes(spec, engine)
        grid = grid_around(values, axes) if axes else []
        costs = []
        for done, point in enumerate(grid):
            context.progress("scan", done, len(grid))
            costs.append(engine.costs(point))
    likeliest = engine.likeliest(values)
    if len(axes) == 2:
        figure.set_size_inches(12.5, 4.6)
        *panels, side = figure.subplots(1, 3, width_ratios=(1, 1, 0.55))
        directions = _directions(model, [*grid, values])
        for panel, title, heights in zip(panels, _TITLES, np.transpose(costs), strict=False):
            if directions is None:
                image = _draw_map(panel, axes, heights, values)
            else:
                image = _draw_sphere(panel, directions, heights)
            figure.colorbar(image, ax=panel, shrink=0.8, pad=0.03)
            panel.set_title(title)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower left")
    else:
        panel, side = figure.subplots(1, 2, width_ratios=(1, 0.5))
        if axes:
            _draw_curves(panel, axes, np.array(costs), values)
        else:
            _draw_functional(panel, engine, values, [history for history, _ in likeliest])
    _draw_histories(side, likeliest)
    full, partial, _ = engine.costs(values)
    side.set_title(f"At the spec's values\nfull {full:.3g}, partial {partial:.3g}")


def _default_axes(spec: Spec, engine: ExactEngine) -> dict[str, np.ndarray]:
    """A full turn of the first two parameters, as finely as the model's size allows."""
    names = (spec.free_parameters or spec.model.used_parameters)[:2]
    affordable = _WORK // engine.work
    if affordable < _LEAST_POINTS ** len(names):
        names = names[:1]
    if not names:
        return {}
    points = int(min(_MOST_POINTS[len(names)], max(_LEAST_POINTS, affordable ** (1 / len(names)))))
    return dict.fromkeys(names, np.linspace(0, math.tau, points))


def _scale(heights: np.ndarray) -> PowerNorm:
    """The root of a cost is the size of the interference, and shows the valleys' floors."""
    return PowerNorm(0.5, 0, max(float(heights.max()), 1e-12))


def _mark(panel: Axes, x: float, y: float) -> None:
    style: dict[str, Any] = {"markeredgecolor": "black", "color": "white", "markersize": 7}
    panel.plot(x, y, "o", label="the spec's values", **style)


def _draw_map(panel: Axes, axes: dict[str, np.ndarray], heights: np.ndarray, values: Values) -> Any:
    (first, across), (second, up) = axes.items()
    table = heights.reshape(len(across), len(up)).T
    image = panel.pcolormesh(
        across, up, table, shading="gouraud", cmap=_COLOURS, norm=_scale(heights), rasterized=True
    )
    _mark(panel, values[first], values[second])
    panel.set(xlabel=first, ylabel=second, xlim=across[[0, -1]], ylim=up[[0, -1]])
    panel.set_box_aspect(1)
    return image


def _directions(model: Model, points: list[Values]) -> np.ndarray | None:
    """The Bloch axis at each point, if that is the whole family and the scan fills the sphere."""
    step = model.steps[0]
    if model.system > 1 or len(model.bases) > 1 or step.num_outcomes == 1:
        return None
    evolving = {name for s in model.distinct_steps for name in s.gates.names} & points[0].keys()
    if any(point[name] != points[0][name] for point in points for name in evolving):
        return None
    zero = np.array([[1], [0]], complex)
    up, down = np.hstack([BoundGates(step.basis(()), p).apply(zero, inverted=True) for p in points])
    across = 2 * up.conj() * down
    directions = np.stack([across.real, across.imag, abs(up) ** 2 - abs(down) ** 2], axis=1)
    probes = np.random.default_rng(0).normal(size=(3, 64))
    nearest = np.abs(directions @ (probes / np.linalg.norm(probes, axis=0))).max(axis=0)
    return directions if nearest.min() > math.cos(0.3) else None


def _draw_sphere(panel: Axes, directions: np.ndarray, heights: np.ndarray) -> Any:
    """Opposite points are one family, so the near side of the sphere shows them all."""
    seen = directions @ _VIEW.T
    seen *= np.where(seen[:, 2:] < 0, -1, 1)
    points, kept = np.unique(seen[:-1].round(9), axis=0, return_index=True)
    rim = np.exp(1j * np.linspace(0, math.tau, 180, endpoint=False))
    on_rim = np.abs(np.outer(rim.real, points[:, 0]) + np.outer(rim.imag, points[:, 1])).argmax(1)
    image = panel.tripcolor(
        [*points[:, 0], *1.002 * rim.real],
        [*points[:, 1], *1.002 * rim.imag],
        [*heights[kept], *heights[kept][on_rim]],
        shading="gouraud",
        cmap=_COLOURS,
        norm=_scale(heights),
        rasterized=True,
    )
    turn = np.linspace(0, math.tau, 361)
    for index, name in enumerate("xyz"):
        circle = _VIEW @ np.roll([0 * turn, np.cos(turn), np.sin(turn)], index, axis=0)
        panel.plot(*np.where(circle[2] >= 0, circle[:2], np.nan), color="white", lw=0.5, alpha=0.5)
        tip = _VIEW[:2, index]
        panel.plot(*np.outer(tip, (1, 1.38)), color="0.45", lw=1.2)
        panel.text(
            1.48 * tip[0],
            1.48 * tip[1],
            name,
            ha="center",
            va="center",
            fontsize=12,
            style="italic",
        )
    panel.add_patch(Circle((0, 0), 1, fill=False, color="0.2", lw=0.8))
    _mark(panel, *seen[-1, :2])
    panel.set(aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.05, 1.3))
    panel.set_axis_off()
    return image


def _draw_curves(
    panel: Axes, axes: dict[str, np.ndarray], costs: np.ndarray, values: Values
) -> None:
    ((name, axis),) = axes.items()
    for title, curve, line in zip((*_TITLES, "Purity"), costs.T, ("-", "-", ":"), strict=True):
        panel.plot(axis, curve, line, label=title)
    panel.axvline(values[name], color="0.5", lw=0.8, label="The spec's value")
    panel.set(xlabel=name, xlim=axis[[0, -1]], ylim=(-0.01, 1.02))
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)


def _draw_functional(
    panel: Axes, engine: ExactEngine, values: Values, histories: list[History]
) -> None:
    histories = histories[:_MOST_MATRIX_SIDE]
    sizes = np.abs(engine.functional(values, histories))
    image = panel.imshow(sizes, cmap=_COLOURS, norm=_scale(sizes))
    labels = list(map(_label, histories))
    panel.set_xticks(range(len(labels)), labels, rotation=90, fontsize=8)
    panel.set_yticks(range(len(labels)), labels, fontsize=8)
    panel.set_title("|D| between the likeliest histories; diagonal if consistent")
    panel.figure.colorbar(image, ax=panel, pad=0.03)


def _draw_histories(panel: Axes, likeliest: list[tuple[History, float]]) -> None:
    labels = [_label(history) for history, _ in likeliest[:_BARS]]
    chances = [chance for _, chance in likeliest[:_BARS]]
    colours = ["C0"] * len(chances)
    if len(likeliest) > _BARS:
        labels, chances = [*labels, "all others"], [*chances, max(0, 1 - sum(chances))]
        colours.append("0.6")
    bars = panel.barh(range(len(chances)), chances, tick_label=labels, color=colours, height=0.7)
    panel.bar_label(bars, fmt="%.3g", padding=2, fontsize=8)
    panel.set(xlabel="probability of each history", xlim=(0, 1.25 * max(chances)))
    panel.invert_yaxis()


def _label(history: History) -> str:
    text = " ".join(map(str, history))
    return text if len(text) <= 21 else f"{text[:10]}…{text[-10:]}"

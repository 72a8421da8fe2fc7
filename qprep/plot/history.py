"""A history state: the clock's distribution, and the work register at each time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qprep.compilers.contract import Context
from qprep.compilers.history import Spec
from qprep.compilers.history.verification import work_states
from qprep.pipeline import LoadedSpec
from qprep.simulate import TooLarge

_MOST_LABELS = 24
_WIDEST_BY_BASIS_STATE = 4
_MOST_ROWS = 64
_MOST_WORK = 2 * 10**7  # terms times steps


def draw(figure: Figure, loaded: LoadedSpec, context: Context) -> None:
    spec = loaded.spec
    assert isinstance(spec, Spec)
    figure.set_size_inches(10, 6)
    clock, work = figure.subplots(2, 1, sharex=True, height_ratios=[1, 2])
    times = np.arange(len(spec.steps) + 1)
    if len(times) <= 100:
        clock.bar(times, spec.probabilities, color="#2166ac")
    else:
        clock.stairs(
            spec.probabilities, np.arange(len(times) + 1) - 0.5, fill=True, color="#2166ac"
        )
    clock.set_ylabel("probability")
    clock.set_title(f"The clock: {len(spec.steps):,} steps, one qubit each")
    try:
        _work_register(figure, work, spec)
    except TooLarge:
        work.set_title("The work register is too large to simulate")
        work.set_yticks([])
    work.set_xlabel("time")
    work.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(times) <= _MOST_LABELS:
        gates = [f"{op.name} {','.join(map(str, op.qubits))}" for op in spec.steps]
        labels = [f"{time}\n{gate}" for time, gate in enumerate(["start", *gates])]
        work.set_xticks(times, labels, fontsize=9 if len(times) <= 12 else 6)
        work.set_xlabel("time, and the gate that led to it")


def _work_register(figure: Figure, axes: Axes, spec: Spec) -> None:
    width = spec.start.num_qubits
    states = work_states(spec, _MOST_WORK // (len(spec.steps) + 1))
    if width <= _WIDEST_BY_BASIS_STATE:
        rows = range(2**width)
        columns = [
            [p.get(r, 0) for r in rows] for p in (s.probabilities(range(width)) for s in states)
        ]
        axes.set_yticks(rows, [f"{row:0{width}b}" for row in rows], family="monospace")
        axes.set_title("The work register at each time")
        meaning = "probability"
    else:
        rows = range(min(width, _MOST_ROWS))
        columns = [[state.probabilities([q]).get(1, 0) for q in rows] for state in states]
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_ylabel("qubit")
        axes.set_title(f"The {'first ' * (width > _MOST_ROWS)}{len(rows)} work qubits at each time")
        meaning = "probability of 1"
    image = axes.imshow(np.transpose(columns), "Blues", vmin=0, aspect="auto", origin="lower")
    figure.colorbar(image, ax=axes, label=meaning)

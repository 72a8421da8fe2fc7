"""Phases as colours: blue is positive, red negative, and the hues between go round the circle."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

_POSITIVE, _NEGATIVE = "#2166ac", "#d6452f"
_WHEEL = LinearSegmentedColormap.from_list(
    "phase", [_NEGATIVE, "#8e44ad", _POSITIVE, "#c9b52b", _NEGATIVE], N=1024
)


def phase_colours(amplitudes: np.ndarray) -> np.ndarray:
    return np.asarray(_WHEEL(np.angle(amplitudes) / (2 * np.pi) + 0.5))


def add_phase_key(figure: Figure, axes: Axes, amplitudes: np.ndarray) -> None:
    if np.abs(amplitudes.imag).max() < 1e-12:
        signs = [Patch(color=_POSITIVE, label="positive"), Patch(color=_NEGATIVE, label="negative")]
        figure.legend(handles=signs, loc="outside lower center", ncols=2)
        return
    bar = figure.colorbar(ScalarMappable(Normalize(-np.pi, np.pi), _WHEEL), ax=axes, label="phase")
    bar.set_ticks(np.linspace(-np.pi, np.pi, 5).tolist(), labels=["−π", "−π/2", "0", "π/2", "π"])

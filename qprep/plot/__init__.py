"""Pictures of specs. Each kind has a module here with `draw(figure, loaded, context)`."""

import io
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qprep.compilers.contract import Context
from qprep.errors import InputError, missing_extra
from qprep.pipeline import LoadedSpec

# format: metadata without a date, so that the same spec gives the same bytes
_FORMATS: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
    "savefig.dpi": 150,
    "svg.hashsalt": "qprep",
}


def image_format(path: Path) -> str:
    """The format that `path` names, once it is known that it can be drawn."""
    name = path.suffix.lower().removeprefix(".")
    if name not in _FORMATS:
        raise InputError(f"{path}: the picture's name must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise missing_extra("qprep plot", "plot")
    return name


def render(loaded: LoadedSpec, context: Context, image: str) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(10, 4.5), layout="constrained")
        import_module(f"{__name__}.{loaded.spec.kind}").draw(figure, loaded, context)
        title = loaded.spec.name or Path(loaded.document.source).name
        shown = "".join(c if c.isprintable() else " " for c in title[:100])
        figure.suptitle(shown, fontweight="bold", parse_math=False)
        figure.savefig(stream, format=image, metadata=_FORMATS[image])
    return stream.getvalue()

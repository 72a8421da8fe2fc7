"""Running circuits: on the ideal simulator, on a device's noise model, or on IBM's service."""

from qprep.execute.backend import Backend, Notify
from qprep.execute.catalog import open_backend

__all__ = ["Backend", "Notify", "open_backend"]

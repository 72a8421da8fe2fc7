"""The state block."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, WithJsonSchema

from qprep.circuit.program import Op
from qprep.errors import InputError, inside, quoted
from qprep.limits import MAX_QUBITS, MAX_STATE_BITS, MAX_TERMS
from qprep.simulate import SparseState, TooLarge
from qprep.spec.arrays import is_npy, read_npy
from qprep.spec.base import Block, FilePath, QubitCount
from qprep.spec.gates import GateList, agreed_width, bind_gates, width_of
from qprep.spec.numbers import NUMBER_SCHEMA, to_complex
from qprep.spec.tables import read_table
from qprep.text import decode, read_bytes

Terms = dict[int, complex]

_SOURCES = ("amplitudes", "file", "gates", "ghz", "w", "dicke")
_KEY = re.compile(r"\|\s*([0-9]+)\s*[>⟩〉]|([0-9]+)")
_NORM_SLACK = 1e-3
_ROUNDING = 1e-15  # a simulator leaves such amplitudes where it means zero, and each costs gates
_Amplitudes = Annotated[
    dict[str, Any], WithJsonSchema({"type": "object", "additionalProperties": NUMBER_SCHEMA})
]


@dataclass
class State:
    """A normalised state, as its non-zero terms or as the gates that make it from zero."""

    num_qubits: int
    known_terms: Terms | None = None
    gates: list[Op] | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def terms(self) -> Terms:
        """The amplitudes by basis state, in rising order; qubit 0 is the lowest bit."""
        if self.known_terms is None:
            try:
                made = SparseState(self.num_qubits, max_terms=2 * MAX_TERMS).run(self.gates or [])
            except TooLarge as error:
                raise InputError(f"{error}; the limit is {MAX_TERMS:,}", key=("gates",)) from error
            self.known_terms = dict(sorted(made.terms().items()))
        return self.known_terms

    def vector(self) -> np.ndarray:
        """All 2^n amplitudes."""
        vector = np.zeros(2**self.num_qubits, complex)
        vector[list(self.terms)] = list(self.terms.values())
        return vector


class StateBlock(Block):
    """A state: one of `amplitudes`, `file`, `gates`, `ghz`, `w` and `dicke`."""

    amplitudes: _Amplitudes | None = Field(None, description="Bit string to amplitude.")
    file: FilePath | None = Field(None, description="A CSV, TSV, text or .npy file of amplitudes.")
    gates: GateList | None = Field(None, description="Gates that make the state from zero.")
    ghz: QubitCount | None = Field(None, description="The GHZ state on so many qubits.")
    w: QubitCount | None = Field(None, description="The W state on so many qubits.")
    dicke: tuple[QubitCount, Annotated[int, Field(ge=0)]] | None = Field(
        None, description="[qubits, ones]: every string with so many ones, equally weighted."
    )
    num_qubits: QubitCount | None = Field(None, description="Needed with 'keys: index'.")
    keys: Literal["bits", "index"] = Field("bits", description="Bit strings, or integers.")
    qubit0: Literal["right", "left"] = Field("right", description="Which end of a key is qubit 0.")
    normalize: bool = Field(False, description="Scale amplitudes of any norm to norm 1.")

    def resolve_state(self, num_qubits: int | None = None) -> State:
        """The checked state. `num_qubits` is the width that the enclosing block expects."""
        width = agreed_width(self.num_qubits, num_qubits)
        source = self.one_of(*_SOURCES)
        with inside(source):
            if self.gates is not None:
                width = width or width_of(self.gates)
                return State(width, gates=bind_gates(self.gates, width))
            found, terms = self._listed(width) if source in _SOURCES[:2] else self._named()
            if width and found != width:
                raise InputError(f"the state has {found} qubits, but {width} are expected")
            return self._normalised(found, terms)

    def _named(self) -> tuple[int, Terms]:
        if self.ghz:
            return self.ghz, dict.fromkeys((0, 2**self.ghz - 1), math.sqrt(0.5))
        width, ones = self.dicke or (self.w or 0, 1)
        if ones > width:
            raise InputError(f"{width} qubits cannot hold {ones} ones")
        fewer = min(ones, width - ones)
        count = math.comb(width, fewer) if fewer < 32 else MAX_TERMS + 1
        _check_size(count, width)
        flip = 0 if fewer == ones else 2**width - 1
        keys = (flip ^ sum(1 << q for q in chosen) for chosen in combinations(range(width), fewer))
        return width, dict.fromkeys(keys, count**-0.5)

    def _listed(self, width: int | None) -> tuple[int, Terms]:
        if self.file is None:
            return self._keyed(((k, v, None) for k, v in (self.amplitudes or {}).items()), width)
        data = read_bytes(self.file)
        if is_npy(data, self.file):
            return self._from_vector(read_npy(data, self.file))
        rows = read_table(decode(data, str(self.file)), str(self.file))
        return self._keyed(((row.key, row.amplitude, row.line) for row in rows), width)

    def _from_vector(self, vector: np.ndarray) -> tuple[int, Terms]:
        size = vector.size
        if size not in vector.shape or size < 2 or size & (size - 1):
            raise InputError(f"{self.file} must be a vector of 2^n numbers, not {vector.shape}")
        width, vector = size.bit_length() - 1, vector.ravel()
        _check_size(int(np.count_nonzero(vector)), width)
        places = np.flatnonzero(vector).tolist()
        return width, {self._oriented(i, width): complex(vector[i]) for i in places}

    def _keyed(
        self, entries: Iterable[tuple[str, Any, int | None]], width: int | None
    ) -> tuple[int, Terms]:
        """From (key, amplitude, line) entries; those of a table have a line."""
        if self.keys == "index" and not width:
            raise InputError("'keys: index' needs num_qubits")
        terms: Terms = {}
        for key, value, line in entries:
            try:
                index, width = self._index(key, width, in_table=line is not None)
                if index in terms:
                    raise InputError(f"the basis state {quoted(key)} is given twice")
                terms[index] = value if line else to_complex(value)
                _check_size(len(terms), width)
            except InputError as error:
                if line:
                    raise InputError(f"{self.file}:{line}: {error}") from error
                raise InputError(str(error), key=(key,)) from error
        if not terms or not width:
            raise InputError("there are no amplitudes")
        return width, terms

    def _index(self, key: str, width: int | None, *, in_table: bool) -> tuple[int, int]:
        written = _KEY.fullmatch(key.strip())
        digits = written and (written[1] or written[2])
        if self.keys == "index" and width:
            if not digits or len(digits) > 4000 or int(digits) >> width:
                raise InputError(f"{quoted(key)} is not an index below 2^{width}")
            return self._oriented(int(digits), width), width
        if not digits or digits.strip("01"):
            hint = "; for integers, set 'keys: index' and num_qubits" if digits else ""
            raise InputError(f"{quoted(key)} is not a bit string{hint}")
        if len(digits) > MAX_QUBITS:
            raise InputError(f"a key has more than the limit of {MAX_QUBITS:,} qubits")
        if width and len(digits) != width:
            hint = "; a spreadsheet may have stripped leading zeros: format the column as text"
            raise InputError(
                f"{quoted(key)} has {len(digits)} bits, not {width}{hint if in_table else ''}"
            )
        return self._oriented(int(digits, 2), len(digits)), len(digits)

    def _oriented(self, index: int, width: int) -> int:
        return int(f"{index:0{width}b}"[::-1], 2) if self.qubit0 == "left" else index

    def _normalised(self, width: int, terms: Terms) -> State:
        keys = sorted(key for key, amplitude in terms.items() if amplitude)
        if not keys:
            raise InputError("every amplitude is zero")
        parts = np.array([terms[key] for key in keys], complex).view(float)
        scale = float(np.abs(parts).max())  # so that no square overflows or vanishes
        scaled_norm = float(np.linalg.norm(parts / scale))
        norm, notes = scale * scaled_norm, []
        if not self.normalize and abs(norm - 1) > _NORM_SLACK:
            raise InputError(f"the norm is {norm:.6g}, not 1; add 'normalize: true' to scale it")
        if not self.normalize and abs(norm - 1) > 1e-12:
            notes.append(f"the amplitudes had norm {norm:.12g}, and were scaled to 1")
        values = (parts / scale / scaled_norm).view(complex).tolist()
        kept = {key: a for key, a in zip(keys, values, strict=True) if abs(a) >= _ROUNDING}
        if dropped := len(keys) - len(kept):
            notes.append(f"{dropped:,} amplitude(s) below {_ROUNDING} were taken for zero")
        return State(width, kept, notes=notes)


def _check_size(count: int, width: int) -> None:
    if count > MAX_TERMS:
        raise InputError(f"the state has more than the limit of {MAX_TERMS:,} terms")
    if count * width > MAX_STATE_BITS:
        raise InputError(f"terms times qubits is above the limit of {MAX_STATE_BITS:,}")

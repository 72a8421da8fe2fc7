"""The keys of a coulomb spec."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from qprep.compilers.coulomb.formulas import energy_error_times_m
from qprep.errors import InputError, quoted
from qprep.spec.base import BaseSpec
from qprep.spec.numbers import Real

MAX_N_P = 32
MAX_LOG_M = 64
MAX_ROUNDS = 5
MAX_NUCLEI = 1000
MAX_CHARGE = 100_000  # of all nuclei together, and of all electrons

_POWER = re.compile(r"2\s*(?:\^|\*\*)\s*([0-9]+)")


def _power_of_two(value: Any) -> int:
    text = value.strip() if isinstance(value, str) else ""
    power = _POWER.fullmatch(text)
    digits = power[1] if power else text
    if not (digits.isascii() and digits.isdigit()):
        raise InputError(f"expected a power of two, such as 16 or 2^20, not {quoted(value)}")
    if len(digits) > 100 or int(digits) > (MAX_LOG_M if power else 2**MAX_LOG_M):
        raise InputError(f"{quoted(text)} is above the limit of 2^{MAX_LOG_M}")
    number = 2 ** int(digits) if power else int(digits)
    if number < 2:
        raise InputError(f"must be a power of two and at least 2, not {number}")
    if number & (number - 1):
        below = 1 << number.bit_length() - 1
        raise InputError(f"must be a power of two, such as {below} or {2 * below}, not {number}")
    return number


PowerOfTwo = Annotated[
    int, PlainValidator(_power_of_two), WithJsonSchema({"type": ["integer", "string"]})
]
Charge = Annotated[int, Field(ge=1, le=MAX_CHARGE)]


class Spec(BaseSpec):
    """The state with amplitudes 1/‖ν‖ over a grid of momenta."""

    kind: Literal["coulomb"]
    method: Literal["auto", "su"] = Field(
        "auto", description="auto has the fewest Toffolis; su is the construction of Su et al."
    )
    n_p: int = Field(ge=1, le=MAX_N_P, description="Bits in the magnitude of each component of ν.")
    M: PowerOfTwo | None = Field(
        None, description="The resolution of the amplitudes: a power of two, such as 16 or 2^20."
    )
    energy_error: Real | None = Field(
        None,
        description="In place of M: the error that M may cause, in hartree. "
        "Needs volume, electrons and nuclei.",
    )
    volume: Real | None = Field(None, description="The volume of the cell, in cubic bohr.")
    uncompute: Literal["none", "unitary", "measure"] = Field(
        "none", description="Whether the ancillas return to zero: by Toffolis, or by measurement."
    )
    objective: Literal["toffoli", "qubits"] = Field(
        "toffoli",
        description="With uncompute: qubits frees and reuses ancillas after each block, "
        "for twice the Toffolis.",
    )
    amplify: int = Field(0, ge=0, le=MAX_ROUNDS, description="Rounds of amplitude amplification.")
    nuclei: list[Charge] | None = Field(
        None,
        min_length=1,
        max_length=MAX_NUCLEI,
        description="Charges. Adds the register nucleus, with probabilities in these ratios.",
    )
    electrons: Charge | None = Field(
        None, description="Adds the registers i and j, each uniform over the electrons."
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.nuclei and sum(self.nuclei) > MAX_CHARGE:
            raise InputError(
                f"the total charge {sum(self.nuclei)} is above the limit of {MAX_CHARGE}",
                key=("nuclei",),
            )
        if self.objective == "qubits" and self.uncompute == "none":
            raise InputError(
                "ancillas can be reused only with uncompute: measure or unitary", key=("objective",)
            )
        self.one_of("M", "energy_error")
        for key in ("energy_error", "volume"):
            if (value := getattr(self, key)) is None:
                continue
            if value <= 0:
                raise InputError(f"must be above 0, not {value:g}", key=(key,))
            if missing := [n for n in ("volume", "electrons", "nuclei") if not getattr(self, n)]:
                raise InputError(f"the energy error also needs {', '.join(missing)}", key=(key,))
        if self.log_m > MAX_LOG_M:
            raise InputError(
                f"this needs M = 2^{self.log_m}, above the limit of 2^{MAX_LOG_M}",
                key=("energy_error",),
            )
        return self

    @property
    def energy_scale(self) -> float | None:
        """M times the energy error that it causes, if the spec describes a cell."""
        if not (self.volume and self.electrons and self.nuclei):
            return None
        return energy_error_times_m(self.n_p, self.electrons, sum(self.nuclei), self.volume)

    @property
    def log_m(self) -> int:
        """log₂M: as given, or the least that meets `energy_error`."""
        if self.M is not None:
            return self.M.bit_length() - 1
        assert self.energy_scale is not None
        assert self.energy_error is not None
        scale, scale_exponent = math.frexp(self.energy_scale)
        error, error_exponent = math.frexp(self.energy_error)
        return max(1, scale_exponent - error_exponent + (scale > error))

    def register_sizes(self) -> dict[str, int]:
        """The width of each register but `ancilla`, in the order of their qubits."""
        sizes = dict.fromkeys(("nu_x", "nu_y", "nu_z"), self.n_p + 1)
        sizes |= {"mu": self.n_p, "m": self.log_m, "flag": 1}
        if self.nuclei:
            sizes["nucleus"] = max(1, (len(self.nuclei) - 1).bit_length())
        if self.electrons:
            sizes |= dict.fromkeys("ij", max(1, (self.electrons - 1).bit_length()))
        return sizes

    def registers(self) -> dict[str, list[int]]:
        """The qubits of each register but `ancilla`."""
        registers, start = {}, 0
        for name, size in self.register_sizes().items():
            registers[name] = list(range(start, start + size))
            start += size
        return registers

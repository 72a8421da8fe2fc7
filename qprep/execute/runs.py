"""One program on one backend, from the checks to the result."""

from typing import TYPE_CHECKING, Any

import numpy as np

from qprep.circuit.count import cx_count, longest_chain
from qprep.circuit.program import Program
from qprep.execute.backend import Counts, Notify, draw
from qprep.execute.catalog import open_backend
from qprep.execute.coulomb_shots import coulomb_shots
from qprep.execute.distribution import Distribution, ideal_distributions
from qprep.execute.experiment import MAX_TRUTH_TABLE_QUBITS, Experiment
from qprep.execute.results import Readout, Run, bit_string, make_result

if TYPE_CHECKING:
    from qprep.execute.ibm.jobs import Job

_MOST_STORED_OUTCOMES = 2**18


class Runner:
    """Making one checks everything that can be checked, and sends nothing."""

    def __init__(
        self,
        program: Program,
        backend: str,
        *,
        shots: int,
        seed: int,
        decouple: bool,
        notify: Notify,
        warn: Notify,
    ) -> None:
        self._experiment = experiment = Experiment.of(program)
        self._shots, self._seed = shots, seed
        program, placement = experiment.program, experiment.placement
        self.backend = open_backend(
            backend,
            seed=seed,
            notify=notify,
            warn=warn,
            decouple=decouple or bool(placement and placement.decoupled and backend != "aer"),
            width=program.num_qubits,
            conditionals=any(op.when for op in program.ops),
        )
        self._figures = self._count()
        if experiment.inputs:
            notify(f"the truth table takes {shots:,} shots for each of {2**experiment.bits} inputs")
        elif program.facts.get("target") == "unitary":
            notify(
                f"only the input of all zeros is run: a truth table may have at most "
                f"{MAX_TRUTH_TABLE_QUBITS} qubits"
            )

    def plan(self) -> dict[str, Any]:
        return self._run(None).heading(None)

    def simulate(self) -> dict[str, Any]:
        ideal = ideal_distributions(self._experiment)
        return make_result(self._run(ideal), self._simulated_rows(ideal), None)

    def submit(self) -> "Job":
        from qprep.execute.ibm.backend import IbmBackend

        assert isinstance(self.backend, IbmBackend)
        ideal = ideal_distributions(self._experiment)
        run = self._run(ideal if sum(map(len, ideal or ())) <= _MOST_STORED_OUTCOMES else None)
        return self.backend.submit([self._experiment.batch(self._shots)], seed=self._seed, run=run)

    def _simulated_rows(self, ideal: list[Distribution] | None) -> list[Counts]:
        experiment = self._experiment
        rng = np.random.default_rng(self._seed)
        if self.backend.device or not (ideal or experiment.analysis == "success"):
            return self.backend.sample([experiment.batch(self._shots)], seed=self._seed)[0]
        if ideal:
            rows = [draw(list(each), list(each.values()), self._shots, rng) for each in ideal]
        else:
            rows = [coulomb_shots(experiment.program, experiment.shown or [], self._shots, rng)]
        return [{key << experiment.first_bit: row[key] for key in row} for row in rows]

    def _count(self) -> dict[str, Any]:
        program, device = self._experiment.program, self.backend.device
        if device:
            device.check_width(program.num_qubits)
            return device.fit_job([self._experiment.batch(self._shots)])[0].figures
        return {
            "qubits": program.num_qubits,
            "physical_qubits": None,
            "two_qubit_gates": cx_count(program.ops),
            "depth": longest_chain(op for op in program.ops if op.qubits),
            "duration_seconds": None,
            "estimated_fidelity": 1.0,
        }

    def _run(self, ideal: list[Distribution] | None) -> Run:
        experiment, bits = self._experiment, self._experiment.bits
        return Run(
            backend=self.backend.name,
            simulated=self.backend.simulated,
            stands_in_for=self.backend.stands_in_for,
            shots=self._shots,
            seed=self._seed,
            circuit=self._figures,
            readout=Readout(
                first_bit=experiment.first_bit,
                bits=bits,
                registers=experiment.registers,
                analysis=experiment.analysis,
                ideal=[{bit_string(k, bits): d[k] for k in d} for d in ideal] if ideal else None,
            ),
        )

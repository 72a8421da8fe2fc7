"""The backends `fake_NAME`: Aer, with the calibrated noise of the qubits that a circuit uses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from qprep.compilers.contract import Batch
from qprep.execute import aer
from qprep.execute.backend import Backend, Counts, OncePerCircuit, values_for
from qprep.execute.device import Device
from qprep.execute.schedule import idle_times, lifetimes


class _Model(NamedTuple):
    circuit: QuantumCircuit
    simulator: AerSimulator


class NoisyBackend(Backend):
    device: Device

    def __init__(self, device: Device, stands_in_for: str | None = None) -> None:
        self.name = device.name
        self.device = device
        self.stands_in_for = stands_in_for
        self._model_for = OncePerCircuit(self._model)

    def sample(self, batches: Sequence[Batch], *, seed: int) -> list[list[Counts]]:
        rng = np.random.default_rng(seed)
        models = [self._model_for(fitted.circuit) for fitted in self.device.fit_job(batches)]
        return [
            aer.sample(simulator, circuit, values_for(circuit, batch), batch.shots, rng)
            for batch, (circuit, simulator) in zip(batches, models, strict=True)
        ]

    def _model(self, placed: QuantumCircuit) -> _Model:
        target = self.device.target
        used = {(i.name, qubits) for i, qubits in aer.instructions(placed) if i.name != "barrier"}
        places = sorted({q for _, qubits in used for q in qubits})
        small = {place: index for index, place in enumerate(places)}
        circuit = QuantumCircuit(QuantumRegister(len(small), "q"), placed.clbits, *placed.cregs)
        for item, idle in zip(placed.data, idle_times(placed, target), strict=True):
            for place, seconds in idle:
                decay = thermal_relaxation_error(*lifetimes(target, place), seconds)
                circuit.append(decay, [small[place]])
            if item.name not in ("barrier", "delay"):
                qubits = [small[placed.find_bit(q).index] for q in item.qubits]
                circuit.append(item.operation, qubits, item.clbits)
        part = Target(
            num_qubits=len(places), qubit_properties=[target.qubit_properties[p] for p in places]
        )
        for name in sorted({name for name, _ in used} - {"if_else", "delay"}):
            entries = {
                tuple(map(small.get, on)): target[name][on] for n, on in sorted(used) if n == name
            }
            part.add_instruction(target.operation_from_name(name), entries)
        noise = NoiseModel(list(part.operation_names))
        for qubits, error in basic_device_readout_errors(target=part):
            noise.add_readout_error(error, qubits)
        for name, qubits, error in basic_device_gate_errors(target=part):
            noise.add_quantum_error(error, name, qubits)
        return _Model(circuit, AerSimulator(noise_model=noise))

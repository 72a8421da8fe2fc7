# The history state of a circuit: its state after each gate, beside a unary clock.
# Compile it with: qprep compile FILE
kind: history
name: three steps on two qubits
num_qubits: 2

# The state at step 0: gates, amplitudes, a file, ghz, w or dicke. All zero by default.
initial: {gates: [ry(pi/3) 0]}

# One gate is one step. In place of gates: file: circuit.qasm
gates:
  - cx 0 1
  - h 0
  - rz(pi/4) 1
  # - {matrix: [[0, 1j], [1j, 0]], qubits: [0]}

# weights: [1, 1, 1, 3]      the relative probabilities of steps 0 to 3

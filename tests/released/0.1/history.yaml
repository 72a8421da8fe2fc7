kind: history
name: three steps on two qubits
num_qubits: 2
initial: {gates: [ry(pi/3) 0]}
gates:
  - cx 0 1
  - h 0
  - rz(pi/4) 1

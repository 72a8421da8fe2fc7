# The history of three gates on |+0>: four times, each with probability 1/4.
kind: history
name: three steps
num_qubits: 2
initial: {gates: [h 0]}
gates: [h 1, cx 0 1, h 0]

# The history of a circuit from a file, with half of the weight on its result.
kind: history
name: Fourier transform of a W state
initial: {w: 3}
file: qft3.qasm
weights: [1, 1, 1, 1, 1, 1, 1, 7]

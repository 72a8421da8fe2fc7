# Section VII.4 of Niu et al. With an ancilla on each edge, the qubits form a heavy-hex lattice.
kind: dynamic
name: Ising step on 2 x 2 hexagons
lattice: {hexagonal: [2, 2], J: 1, B: 0.5, time: 0.1, steps: 1}

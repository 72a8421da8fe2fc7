# The landscape of vch-spin.yaml, measured point by point on a backend, with one element of the
# decoherence functional. With --backend fake_NAME it shows what a device's noise does to the valleys.
kind: vch
name: A spin in a magnetic field, scanned
system: 1
initial: {gates: [h 0]}
parameters: {phi1: 1.2, phi2: 4.0}
optimize: false
scan: {phi1: [0, 2*pi, 17], phi2: [0, 2*pi, 17]}
element: {row: [0, 0], column: [1, 0]}
steps:
  - evolve: {hamiltonian: {Z0: 1}, time: 1}
    basis: [rz(-phi1) 0, h 0]
  - evolve: {hamiltonian: {Z0: 1}, time: 1}
    basis: [rz(-phi2) 0, h 0]

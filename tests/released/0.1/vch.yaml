kind: vch
name: A spin in a field
system: 1
environment: 0
initial: {gates: [h 0]}
parameters: {phi1: 1.2, phi2: 4.0}
cost: full
optimize: true
steps:
  - evolve: {hamiltonian: {Z0: 1}, time: 1}
    basis: [rz(-phi1) 0, h 0]
  - evolve: {hamiltonian: {Z0: 1}, time: 1}
    basis: [rz(-phi2) 0, h 0]

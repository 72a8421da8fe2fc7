# A spin that precesses by 2 rad between times, looked at along two axes in the xy plane.
# The family is consistent on the lines phi1 = 2 + n*pi and phi2 = phi1 + 2 + n*pi.
# `qprep plot` draws the landscape of Figure 3 in Arrasmith et al., "Variational Consistent
# Histories as a Hybrid Algorithm for Quantum Foundations". The Hamiltonian printed there would
# turn the spin by -4 rad; the valleys that the paper describes need this one.
kind: vch
name: A spin in a magnetic field
system: 1
initial: {gates: [h 0]}
parameters: {phi1: 1.2, phi2: 4.0}
steps:
  - evolve: {hamiltonian: {Z0: 1}, time: 1}
    basis: [rz(-phi1) 0, h 0]
  - evolve: {hamiltonian: {Z0: 1}, time: 1}
    basis: [rz(-phi2) 0, h 0]

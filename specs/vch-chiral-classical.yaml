# A chiral molecule in a gas: qubit 0 is right-handed in |+> and left-handed in |->. Between times
# it tunnels by theta_z, and then a fresh gas molecule turns by theta_x if it is left-handed.
# Here collisions dominate. Chirality, the x axis, is consistent under both traces, and the y axis
# only under the full one.
# `qprep plot` draws half of Figure 4 in Arrasmith et al., "Variational Consistent Histories as a
# Hybrid Algorithm for Quantum Foundations". Two copies take 22 qubits: run it with --backend exact.
kind: vch
name: A chiral molecule, classical regime
system: 1
environment: 5
initial: {gates: [h 0]}
parameters: {theta: 1.2, phi: 0.4, theta_z: 0.01, theta_x: 5}
optimize: [theta, phi]        # the axis of the projectors, the same at every time
cost: partial
steps:
  - evolve: {gates: [rz(theta_z) 0, h 0, crx(theta_x) 0 1, h 0]}
    basis: &axis [rz(-phi) 0, ry(-theta) 0]
  - evolve: {gates: [rz(theta_z) 0, h 0, crx(theta_x) 0 2, h 0]}
    basis: *axis
  - evolve: {gates: [rz(theta_z) 0, h 0, crx(theta_x) 0 3, h 0]}
    basis: *axis
  - evolve: {gates: [rz(theta_z) 0, h 0, crx(theta_x) 0 4, h 0]}
    basis: *axis
  - evolve: {gates: [rz(theta_z) 0, h 0, crx(theta_x) 0 5, h 0]}
    basis: *axis

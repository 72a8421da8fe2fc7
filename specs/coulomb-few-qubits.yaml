# Ancillas are freed and reused block by block, and all end at zero.
kind: coulomb
name: The Coulomb state on few qubits
n_p: 6
M: 2^12
uncompute: measure
objective: qubits

# Section VII.2 of Niu et al.: a CX between the ends of a chain, at CX depth 2 for any length.
kind: dynamic
name: CX across 8 qubits
unitary: {gates: [cx 0 1]}
coupling: line
layout: [0, 7]

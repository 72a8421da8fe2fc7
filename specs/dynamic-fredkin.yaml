# Table 3 of Niu et al.
kind: dynamic
name: Fredkin on a line
unitary: {gates: [cswap 0 1 2]}
ancillas: 1
coupling: line

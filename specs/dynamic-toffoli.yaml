# Table 3 of Niu et al.
kind: dynamic
name: Toffoli on a line
unitary: {gates: [ccx 0 1 2]}
ancillas: 1
coupling: line
effort: fast

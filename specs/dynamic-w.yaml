# Table 2 of Niu et al.
kind: dynamic
name: W state on 5 qubits
state: {w: 5}
ancillas: 1
coupling: line
effort: fast

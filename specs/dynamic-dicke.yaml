# Table 2 of Niu et al. The ancilla does not help here, so it is left out.
kind: dynamic
name: Dicke state with 2 ones in 4 qubits
state: {dicke: [4, 2]}
ancillas: 1
coupling: line
effort: fast

# Table 1 of Niu et al.: two halves grow side by side, and one measured parity fuses them.
kind: dynamic
name: GHZ state on 8 qubits
state: {ghz: 8}
ancillas: 1
coupling: line

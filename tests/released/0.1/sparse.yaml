kind: sparse
name: three terms on four qubits
amplitudes:
  "0011": 1/sqrt(2)
  "0101": -0.5
  "1100": 0.5i

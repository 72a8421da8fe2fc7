# After Table 4 of Niu et al.: the ZZ rotations of a step commute, so they run side by side.
kind: dynamic
name: Two Ising steps on 10 spins
ancillas: 3
effort: fast
circuit:
  num_qubits: 10
  gates: [
    # step 1
    rzz(0.4) 0 1, rzz(0.4) 1 2, rzz(0.4) 2 3, rzz(0.4) 3 4, rzz(0.4) 4 5, rzz(0.4) 5 6,
    rzz(0.4) 6 7, rzz(0.4) 7 8, rzz(0.4) 8 9, rx(0.3) 0, rx(0.3) 1, rx(0.3) 2, rx(0.3) 3,
    rx(0.3) 4, rx(0.3) 5, rx(0.3) 6, rx(0.3) 7, rx(0.3) 8, rx(0.3) 9,
    # step 2
    rzz(0.4) 0 1, rzz(0.4) 1 2, rzz(0.4) 2 3, rzz(0.4) 3 4, rzz(0.4) 4 5, rzz(0.4) 5 6,
    rzz(0.4) 6 7, rzz(0.4) 7 8, rzz(0.4) 8 9, rx(0.3) 0, rx(0.3) 1, rx(0.3) 2, rx(0.3) 3,
    rx(0.3) 4, rx(0.3) 5, rx(0.3) 6, rx(0.3) 7, rx(0.3) 8, rx(0.3) 9,
  ]

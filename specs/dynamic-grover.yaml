# After Table 4 of Niu et al.: a search of 16 items on qubits 0 to 3, with work qubits 4 and 5.
kind: dynamic
name: Grover search on 6 qubits
ancillas: 3
effort: fast
circuit:
  num_qubits: 6
  gates: [
    # every item at once
    h 0, h 1, h 2, h 3,
    # round 1: mark 1011, then reflect about the mean
    x 2, ccx 0 1 4, ccx 2 4 5, cz 5 3, ccx 2 4 5, ccx 0 1 4, x 2, h 0, h 1, h 2, h 3, x 0, x 1,
    x 2, x 3, ccx 0 1 4, ccx 2 4 5, cz 5 3, ccx 2 4 5, ccx 0 1 4, x 0, x 1, x 2, x 3, h 0, h 1,
    h 2, h 3,
    # round 2: mark 1011, then reflect about the mean
    x 2, ccx 0 1 4, ccx 2 4 5, cz 5 3, ccx 2 4 5, ccx 0 1 4, x 2, h 0, h 1, h 2, h 3, x 0, x 1,
    x 2, x 3, ccx 0 1 4, ccx 2 4 5, cz 5 3, ccx 2 4 5, ccx 0 1 4, x 0, x 1, x 2, x 3, h 0, h 1,
    h 2, h 3,
    # round 3: mark 1011, then reflect about the mean
    x 2, ccx 0 1 4, ccx 2 4 5, cz 5 3, ccx 2 4 5, ccx 0 1 4, x 2, h 0, h 1, h 2, h 3, x 0, x 1,
    x 2, x 3, ccx 0 1 4, ccx 2 4 5, cz 5 3, ccx 2 4 5, ccx 0 1 4, x 0, x 1, x 2, x 3, h 0, h 1,
    h 2, h 3,
  ]

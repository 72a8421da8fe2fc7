# After Table 4 of Niu et al.: one round of QAOA for a maximum cut of a 3-regular graph.
kind: dynamic
name: QAOA on the Petersen graph
ancillas: 3
effort: fast
circuit:
  num_qubits: 10
  gates: [
    # every cut at once
    h 0, h 1, h 2, h 3, h 4, h 5, h 6, h 7, h 8, h 9,
    # the cost
    rzz(0.62) 0 1, rzz(0.62) 1 2, rzz(0.62) 2 3, rzz(0.62) 3 4, rzz(0.62) 4 0, rzz(0.62) 0 5,
    rzz(0.62) 1 6, rzz(0.62) 2 7, rzz(0.62) 3 8, rzz(0.62) 4 9, rzz(0.62) 5 7, rzz(0.62) 6 8,
    rzz(0.62) 7 9, rzz(0.62) 8 5, rzz(0.62) 9 6,
    # the mixer
    rx(-pi/4) 0, rx(-pi/4) 1, rx(-pi/4) 2, rx(-pi/4) 3, rx(-pi/4) 4, rx(-pi/4) 5, rx(-pi/4) 6,
    rx(-pi/4) 7, rx(-pi/4) 8, rx(-pi/4) 9,
  ]

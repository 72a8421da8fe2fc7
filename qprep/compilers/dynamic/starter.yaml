# A W state on five qubits in a line. Measuring one ancilla midway makes the circuit shallower.
kind: dynamic
name: W state with one ancilla

# Give exactly one target:
state: {w: 5}
# unitary: {gates: [ccx 0 1 2]}                  # or matrix:, or file: naming a .npy file
# circuit: {file: big.qasm}                      # any size; optimised block by block
# lattice: {hexagonal: [2, 2], J: 1, B: 0.5, time: 0.1, steps: 1}   # with no ancillas or coupling key

ancillas: 1                 # at most; one that does not help is left out
coupling: line              # all, line, or a list of edges such as [[0, 1], [1, 2]]
# layout: [0, 1, 3, 4, 5]   # where the system qubits sit; chosen for you by default
measurement: simultaneous   # or independent, nested-asymmetric, nested-symmetric
objective: depth            # least CX depth, then fewest CX; cx is the other way round
# max_depth: 12             # fail rather than write a deeper circuit
effort: fast                # normal and high search for longer

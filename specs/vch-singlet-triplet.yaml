# Singlet (outcome 0) against triplet (outcome 1), for two spins that begin opposed and interact by
# exchange. The basis sends cos(alpha)|01> - sin(alpha)|10> to |11>, so alpha = pi/4 picks out the
# singlet. Exchange conserves total spin, which makes that family consistent.
kind: vch
name: Singlet against triplet
system: 2
initial: {amplitudes: {"01": 1}}
parameters: {alpha: 0.5}
steps:
  - evolve: {hamiltonian: {X0 X1: 1, Y0 Y1: 1, Z0 Z1: 1}, time: 0.3}
    basis: [cx 0 1, ry(-2*alpha) 0]
    outcomes: [["11"], ["00", "01", "10"]]
    repeat: 3

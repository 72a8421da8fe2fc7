kind: coulomb
n_p: 3
M: 16
method: auto
uncompute: none
amplify: 0

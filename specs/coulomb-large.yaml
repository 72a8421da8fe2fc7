# A size that chemistry needs. `--method su` compiles the published construction.
kind: coulomb
name: The Coulomb state on a 2047 x 2047 x 2047 grid
n_p: 10
M: 2^30

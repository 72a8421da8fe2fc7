# Small enough to simulate exactly, and to sample with `qprep run`.
kind: coulomb
name: The Coulomb state on a 7 x 7 x 7 grid
n_p: 2
M: 8

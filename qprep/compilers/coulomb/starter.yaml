# The state with amplitudes 1/|nu| over a grid of momenta, for plane-wave chemistry.
kind: coulomb
n_p: 3                # bits in the magnitude of each component of nu
M: 16                 # a power of two, such as 2^20; a larger one gives truer amplitudes
method: auto          # or su, the published construction
uncompute: none       # unitary or measure return the ancillas to zero
amplify: 0            # one round lifts the success probability from about 0.23 to above 0.98

# The rest of PREP for U + V:
# nuclei: [8, 1, 1]   # charges; adds the register nucleus
# electrons: 10       # adds the registers i and j

# With those two, these can stand in place of M:
# energy_error: 1e-4  # hartree
# volume: 1e5         # of the cell, in cubic bohr

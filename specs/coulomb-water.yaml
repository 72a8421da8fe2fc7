# All of PREP for U + V of one water molecule, with M chosen from an error budget.
kind: coulomb
name: PREP for the Coulomb terms of water
n_p: 6
energy_error: 1e-4    # hartree
volume: 1e5           # cubic bohr
nuclei: [8, 1, 1]
electrons: 10
amplify: 1

# The ground state of H2: the 8 largest determinants of a full-CI calculation, renormalised.
# Computed with PySCF 2.14 in the 6-31G basis at a bond of 0.7414 angstrom, energy -1.15168273 Ha.
# Alpha orbitals take the low qubits and beta orbitals the high ones, with PySCF's signs.
kind: sparse
name: hydrogen
amplitudes:
  "00010001": 0.9927422175607185
  "00100010": -0.07676333690325479
  "01000100": -0.050477680020237316
  "00101000": 0.04540835058143725
  "10000010": 0.04540835058143725
  "10001000": -0.04281554240869894
  "01000001": 0.005712973090898575
  "00010100": 0.005712973090898572

# The smallest entangled state: one CX.
kind: sparse
name: Bell pair
amplitudes:
  "00": 1/sqrt(2)
  "11": 1/sqrt(2)

# Eight terms by a quantum walk. The report lists the walk's tree, and `qprep plot` draws it.
kind: sparse
name: a walk over eight terms
method: mhs-nonlinear
normalize: true
amplitudes:
  "000101": 3
  "001100": -2
  "010011": 1+1i
  "011110": 2i
  "100110": -1
  "101001": 1-2i
  "110101": 2
  "111000": -1i

# Amplitudes from a table beside this spec.
kind: sparse
name: from a table
file: table.csv

# Every string of ten bits with three ones, equally weighted.
kind: sparse
name: Dicke(10, 3)
dicke: [10, 3]

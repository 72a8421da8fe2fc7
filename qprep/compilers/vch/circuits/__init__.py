"""The circuits of variational consistent histories."""

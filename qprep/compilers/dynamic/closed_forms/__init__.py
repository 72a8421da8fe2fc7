"""Constructions for whole families of targets, at any size."""

"""Circuits of any size: cut into blocks, synthesised block by block, and scheduled."""

kind: dynamic
name: W state with one ancilla
state: {w: 5}
ancillas: 1
coupling: line
measurement: simultaneous
objective: depth
effort: fast

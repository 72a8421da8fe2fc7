"""What the compilers share: the gate list, exact synthesis, counting, and OpenQASM."""

"""The search for a consistent family: exactly, or from the shots of a backend."""

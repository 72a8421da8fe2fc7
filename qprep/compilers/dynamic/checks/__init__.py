"""The ways to check a dynamic circuit. They work on its gates alone."""

"""Efficiency and speed, with peers timed in the same run. Each part gives rows of figures."""

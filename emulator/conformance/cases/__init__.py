"""The cases. Each is a function of a `Bench` that says what it saw, or raises `Failure`."""

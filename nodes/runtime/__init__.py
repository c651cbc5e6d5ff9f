"""What every role stands on: its configuration, events, secrets, kernels and socket loop."""

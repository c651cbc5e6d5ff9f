"""Alice's public data: records, their frames, authentication and the erasure code."""

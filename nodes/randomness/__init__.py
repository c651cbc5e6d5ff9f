"""Step 1, sharing randomness: shaped symbols, sent as one stream and cut into blocks."""

"""Step 4, encryption: the message, erasure-coded and sealed under the blocks' keys."""

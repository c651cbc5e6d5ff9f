"""The bound: how many bits of a block are provably hidden from Eve."""

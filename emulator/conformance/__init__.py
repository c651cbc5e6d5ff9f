"""Black-box tests of a program in any role against docs/protocol.md."""

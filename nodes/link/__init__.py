"""The physical layer of the public link: slot headers and coded frames (docs/link.md)."""

"""RaptorQ (RFC 6330) for one source block. `erasure` is the interface that the nodes use."""

"""Wire frames, sockets, fading, noise and the channel process."""

__all__: list[str] = []

"""Measured channels: users' files, read into complex gains with |g|² the linear SNR."""

from emulator.traces.loading import load_link, load_trace

__all__ = ["load_link", "load_trace"]

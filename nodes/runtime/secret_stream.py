from channel.secret_stream import SecretStream

__all__ = ["SecretStream"]

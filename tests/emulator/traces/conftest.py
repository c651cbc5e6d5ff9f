import pytest

from emulator.traces import load_trace


@pytest.fixture
def load(tmp_path):
    """`load_trace` on files with this content."""

    def load(content, eve=None, columns=None, **options):
        paths = [tmp_path / "bob", None if eve is None else tmp_path / "eve"]
        for path, data in zip(paths, (content, eve), strict=True):
            if path:
                path.write_bytes(data.encode() if isinstance(data, str) else data)
        return load_trace(*paths, columns or {}, **options)

    return load

"""Progress of a long call: a bar in a notebook, and plain lines on standard error elsewhere."""

import html
import sys
import time
from typing import Any

from emulator.errors import printable

_REDRAW_SECONDS = 0.2


class Progress:
    """The bar is plain HTML, so it needs no widgets. It goes when the `with` block ends."""

    def __init__(self, title: str) -> None:
        self._title, self._share, self._news = title, 0.0, ""
        self._display: Any = None
        self._drawn = 0.0

    def __enter__(self) -> "Progress":
        ipython = sys.modules.get("IPython")
        if ipython and hasattr(ipython.get_ipython(), "kernel"):
            from IPython.display import display

            self._display = display(self._bar(), raw=True, display_id=True)
        return self

    def __exit__(self, *error: object) -> None:
        if self._display:
            self._display.update({"text/html": "", "text/plain": ""}, raw=True)

    def update(self, share: float, news: str) -> None:
        """For frequent news, which only a notebook shows."""
        self._share, self._news = share, news
        if time.monotonic() - self._drawn > _REDRAW_SECONDS:
            self._draw()

    def notify(self, news: str, share: float | None = None) -> None:
        """For news that is worth a line of its own."""
        self._share, self._news = self._share if share is None else share, news
        if self._display:
            self._draw()
        else:
            print(printable(news), file=sys.stderr)

    def _draw(self) -> None:
        if self._display:
            self._display.update(self._bar(), raw=True)
        self._drawn = time.monotonic()

    def _bar(self) -> dict[str, str]:
        title, news = printable(self._title), printable(self._news)
        bar = f'<progress max="1" value="{self._share:.3f}"></progress>'
        # The class keeps MathJax off any dollar signs in a user's text.
        return {
            "text/html": f'<div class="tex2jax_ignore mathjax_ignore">{html.escape(title)} {bar} '
            f"{html.escape(news)}</div>",
            "text/plain": f"{title} {self._share:.0%} {news}",
        }

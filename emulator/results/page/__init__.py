"""`report.html`: one run as a page with inline SVG, and no script or link to anything else."""

from emulator.results.page.document import render_page, write_page

__all__ = ["render_page", "write_page"]

"""`report.html`: one run as a page with inline SVG, and no script or link to anything else."""

from emulator.results.page.document import load_templates, render_page, write_page

__all__ = ["load_templates", "render_page", "write_page"]

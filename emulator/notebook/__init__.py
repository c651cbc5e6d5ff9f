"""Results as a Python session wants them: tables, figures, and progress in a notebook."""

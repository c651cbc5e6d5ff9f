"""The paper's tables and figures, computed afresh and laid out on one page."""

"""What a run leaves behind: each role's journal, and the audit and reports made from them."""

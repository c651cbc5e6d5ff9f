"""Scenarios: their keys, their files, and each role's part of them."""

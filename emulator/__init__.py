"""Scenarios, the launcher, the audit, reports and studies."""

"""The operator's paperwork."""

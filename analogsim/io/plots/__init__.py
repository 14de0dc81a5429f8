"""Figures for files. They need no display."""

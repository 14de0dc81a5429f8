"""Equation files: from their text to a model."""

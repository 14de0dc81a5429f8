"""Checking a patch's scales, and choosing better ones."""

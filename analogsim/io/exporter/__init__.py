"""Writing any model as an equation file."""

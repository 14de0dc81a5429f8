"""Real machines: what they have, and how they err."""

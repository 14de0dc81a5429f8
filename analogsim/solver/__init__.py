"""Running patches."""

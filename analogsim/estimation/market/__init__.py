"""A market's population of traders, estimated from its prices."""

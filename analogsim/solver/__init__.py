"""Running models: the kernel, single runs, the console and sweeps."""

"""Statistics of flocks, as pure functions on arrays."""

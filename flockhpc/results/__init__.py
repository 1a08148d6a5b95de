"""From the stores to statistics and results.h5, and reading and replaying that file."""

"""A task's particles for other viewers: movies and GSD files."""

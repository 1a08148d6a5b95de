"""Users' own Python files: reading them, telling their versions apart, and running them."""

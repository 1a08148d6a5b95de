"""The exact search for nearest neighbours. `search` is its interface."""

"""The words that every package uses: tasks, errors, settings, and what a model provides."""

"""Files: the output folder, task stores, and results.h5."""

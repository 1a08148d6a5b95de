"""What people look at: the page with its figures and tables."""

"""What the Vicsek and network models share."""

"""What follows from a fit: predictions, the transmission tree and superspreaders."""

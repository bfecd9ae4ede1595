"""What follows from a fit: checks, predictions, the transmission tree and superspreaders."""

"""What is known: the mask, and the data that it leaves."""

"""Running chains: how long, their tuning, their draws, and whether to trust them."""

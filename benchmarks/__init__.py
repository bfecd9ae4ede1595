"""Speed and memory, as ratios to peers timed in the same run. `make bench` runs them all."""

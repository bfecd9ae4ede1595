"""From tables to what they describe: an outbreak, its people, or a network."""

"""Files out: results, and data that read back as they were."""

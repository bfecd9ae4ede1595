"""Computing a study's fits: the checks beforehand, one fit, its score, and the workers."""

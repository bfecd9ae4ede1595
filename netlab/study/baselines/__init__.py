"""The standard estimators of survey sampling, which a study can set beside the model."""

"""The Dirichlet-process SEIR model and its sampler."""

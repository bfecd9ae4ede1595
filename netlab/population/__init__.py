"""What is true: network models, the epidemic simulator, and the outbreaks that it makes."""

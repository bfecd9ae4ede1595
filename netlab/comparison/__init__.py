"""Models of the same data, compared by how well each would have forecast what came next."""

"""Each paper's figures, computed by the market and the agents."""

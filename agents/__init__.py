"""Mesa agents, their beliefs and strategies, and the model whose step is one round of bidding."""

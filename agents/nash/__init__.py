"""Strategic offers: who chooses what, what an offer would earn, the search for the best, and how play moves."""

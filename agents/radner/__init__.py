"""Price-takers, and the auctioneer who leads them to a Radner equilibrium. Bose, section V-B."""

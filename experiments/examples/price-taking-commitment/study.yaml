# Mays' block units commit themselves as price-takers. There is no equilibrium, and they cycle.
format: 1
case: block-units
market: {design: unit_commitment, commitment: stochastic, pricing: lmp}
agents:
  - {select: "G[1-9]*", rule: price_taking_self_commit}
rounds: 20
until: converged
seed: 1

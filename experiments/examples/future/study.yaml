# Mays 7.3: G90 expects a price of 130 and would shut down, until the operator, which expects 145, buys a future.
format: 1
case: block-units
market: {design: unit_commitment, commitment: stochastic, pricing: lmp}
options: {mechanism: future, sellers: [G90], buyers: [operator]}
agents:
  - {select: G90, rule: self_commit, belief: {probabilities: expects-130.csv}}
rounds: 20
until: converged
seed: 1

# Mays' block units foresee their effect on the price, overrule an operator that asks for 50, and settle on 90.
format: 1
case: block-units
market: {design: unit_commitment, commitment: deterministic, pricing: lmp}
agents:
  - {select: "G[1-9]*", rule: self_commit}
rounds: 20
until: converged
seed: 1

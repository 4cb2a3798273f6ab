# An operator with one forecast learns from its shortfalls to add about 40 MW to the load.
format: 1
case: block-units
market: {design: unit_commitment, commitment: deterministic, pricing: lmp}
agents:
  - {select: operator, rule: {kind: learned_bias, shortfall_probability: 0.1}}
rounds: 100
seed: 1

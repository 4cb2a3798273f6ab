# The 24 buses of rts24, with the wind drawn as Morales et al. describe in section 3.2.
format: 1
base: rts24
uncertainty:
  marginals:
    - {select: W5, distribution: beta, alpha: 0.71, beta: 0.08, unit: share}
    - {select: W7, distribution: beta, alpha: 3.78, beta: 1.62, unit: share}
  correlation: 0.35
  correlation_kind: copula
  samples: 10000
  reduce_to: 100
  seed: 0

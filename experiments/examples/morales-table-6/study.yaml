# Sweep Morales et al.'s Table 6: profits under three designs at 38 % wind, on both readings of the correlation.
# For the chance and size of losses too: radner compare rts24-sampled --in-sample
format: 1
case: rts24-sampled
certificate: false
sweep:
  grid:
    case.uncertainty.correlation_kind: [copula, pearson]
    market.design: [conventional, stochastic, improved]

# Sweep Morales et al.'s Figure 2: three designs' costs as wind grows from 20 % to 50 % of demand.
# For the other reading of the correlation: --set case.uncertainty.correlation_kind=pearson
format: 1
case: rts24-sampled
certificate: false
sweep:
  grid:
    case.uncertainty.correlation: [0.35, 0.75]
    case.renewables.W*.capacity: [250, 312.5, 375, 412.5, 437.5, 475, 500, 562.5, 625]  # 12.5 MW each is 1 %
    market.design: [conventional, stochastic, improved]
  figure:
    x: case.renewables.W*.capacity
    title: Expected cost as wind grows
    labels:
      case.renewables.W*.capacity: Each farm's capacity (MW; 475 is 38 % wind)
      case.uncertainty.correlation: Correlation

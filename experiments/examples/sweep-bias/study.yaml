# Sweep the welfare lost under each design as the wind producers and the operator grow too hopeful or too gloomy.
format: 1
case: two-bus
populations:
  W: {select: WP, count: 2}
agents:
  - select: ["W*", operator]
    belief: {kind: biased, factor: {draw: normal, mean: 1, std: 0.05}}
seed: 1
sweep:
  replications: 20
  grid:
    market.design: [conventional, improved, stochastic, contingent]
    agents.0.belief.factor.mean: [0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3]
  figure:
    y: efficiency_loss
    title: The cost of a biased forecast
    labels:
      agents.0.belief.factor.mean: Believed wind ÷ true wind, on average
      efficiency_loss: Welfare lost against the social optimum ($)

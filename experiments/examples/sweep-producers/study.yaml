# Sweep efficiency against the number of wind producers, who play a Nash game and may misjudge the wind.
# With no misjudgement this is Khazaei and Zhao's result: the loss falls as 1 / (N + 1)².
format: 1
case: commitment-game
populations:
  R: {select: "R*", count: 2}
market: {design: conventional}
agents:
  - select: "R*"
    rule: best_response
    belief: {kind: biased, factor: {draw: normal, mean: 1, std: 0}}
rounds: 500
until: converged
seed: 1
sweep:
  replications: 50
  grid:
    agents.R*.belief.factor.std: [0, 0.2]
    populations.R.count: [1, 2, 3, 5, 10, 20]
  figure:
    y: efficiency_loss
    log_x: true
    title: Competition among wind producers
    labels:
      populations.R.count: Number of producers
      agents.R*.belief.factor.std: Error in each belief (std, share of wind)

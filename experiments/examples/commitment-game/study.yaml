# Khazaei and Zhao's commitment game: two wind farms best-respond their way to a Nash equilibrium.
format: 1
case: commitment-game
market: {design: conventional}
agents:
  - {select: "R*", rule: best_response}
rounds: 500
until: converged
seed: 1

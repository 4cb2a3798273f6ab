# Four rules in the commitment game: fictitious play, Roth-Erev, a bandit, and one from a file of your own.
format: 1
case: commitment-game
populations:
  R: {select: "R*", count: 4}
agents:
  - {select: R1, rule: {kind: fictitious_play, levels: 51}}
  - {select: R2, rule: roth_erev}
  - {select: R3, rule: bandit}
  - {select: R4, rule: {kind: "my_rules.py:Arbitrageur", step: 2}}
rounds: 1000
certificate: {every: 50}
seed: 1

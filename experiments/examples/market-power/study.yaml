# Market power on 24 buses: two wind farms compete day-ahead, and the certificate says what each could still gain.
format: 1
case: rts24
agents:
  - {select: "W*", rule: best_response}  # add `firm: wind` to let them collude
rounds: 50
until: converged
certificate: {every: 1}
seed: 1

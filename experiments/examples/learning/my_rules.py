from agents import Offer, Participant, Round


class Arbitrageur:
    """Sells more day-ahead after a round in which that paid better than real time, and less otherwise."""

    def __init__(self, step: float = 1.0) -> None:
        self.step = step  # MW for each $/MWh between the two prices
        self.extra = 0.0  # MW above its expected output

    def offer(self, agent: Participant) -> Offer:
        return Offer(quantity=(agent.expected_quantity + self.extra).clip(0, agent.capacity))

    def observe(self, agent: Participant, played: Round) -> None:
        outcome, bus = played.outcome, agent.model.fleet.bus[agent.index]
        if outcome.schedule.prices is not None:
            spread = outcome.schedule.prices[:, bus] - outcome.prices[played.drawn, :, bus]
            self.extra = min(max(self.extra + self.step * spread.mean(), -agent.capacity), agent.capacity)

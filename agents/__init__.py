"""Who decides what, believing what? Mesa agents, their three parts, the model and the certificate."""

from agents.behaviour import Behaviour
from agents.beliefs import BELIEFS, Belief
from agents.certificate import Certificate, Evidence, Regret, certify
from agents.model import MarketModel, Round
from agents.nash.updates import UPDATES
from agents.nature import Outlook
from agents.participants import Participant
from agents.risk import RISKS, Risk
from agents.rules import RULES, Offer, Rule

__all__ = [
    "BELIEFS",
    "RISKS",
    "RULES",
    "UPDATES",
    "Behaviour",
    "Belief",
    "Certificate",
    "Evidence",
    "MarketModel",
    "Offer",
    "Outlook",
    "Participant",
    "Regret",
    "Risk",
    "Round",
    "Rule",
    "certify",
]

"""What recording every round to disk costs, with 100 plants, and whether memory grows with the rounds."""

from functools import partial
from tempfile import TemporaryDirectory

from experiments import run
from experiments.benchmarks._measure import peak_megabytes, require, timed

_STUDY = {
    "case": "copperplate",
    "populations": {"F": {"count": 49}, "W": {"count": 50}},
    "certificate": False,
}


def main() -> None:
    for rounds in (5_000, 50_000):
        bare = timed(partial(run, _STUDY, {"rounds": rounds}))
        with TemporaryDirectory() as out:
            recorded = timed(partial(run, _STUDY, {"rounds": rounds}, out=out))
        require(bare.answer.rounds.equals(recorded.answer.rounds), "the rounds, recorded and not")
        print(
            f"{rounds:,} rounds: {rounds / recorded.seconds:,.0f} a second to disk, {rounds / bare.seconds:,.0f} "
            f"without ({recorded.seconds / bare.seconds:.2f} times the time); peak {peak_megabytes():.0f} MB"
        )

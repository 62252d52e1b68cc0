"""A tournament's section of the report."""

from invasim.analyses.tournament.analysis import TOURNAMENT
from invasim.arrays import best_of
from invasim.errors import InputError, listing
from invasim.experiments.report import Page
from invasim.experiments.results.monte_carlo_error import basis_of
from invasim.experiments.results.results import Results
from invasim.reporting.document import Block, Cell, Chapter, Finding, Line, Section, Table
from invasim.reporting.terminal import print_blocks
from invasim.reporting.wording import figure, in_prose, quoted, series


def chapter(page: Page) -> Chapter:
    return Chapter(_findings(page.results), [Section("The tournament", _blocks(page.results))])


def print_tournament(results: Results) -> None:
    """Print how each rule fared against each, and which did best.

    Args:
        results: those of `tournament`.

    Example::

        invasim.print_tournament(invasim.tournament("neighbours"))
    """
    if not TOURNAMENT.is_in(results.record):
        raise InputError("these are not a tournament's results, which invasim.tournament() gives.")
    print_blocks(_blocks(results), _findings(results), results.record["name"])


def _findings(results: Results) -> list[Finding]:
    standings, pairings = results.tables["standings"], results.tables["pairings"]
    first, rest = (
        standings[is_first] for is_first in (standings["rank"] == 1, standings["rank"] > 1)
    )
    verb = "pays" if len(first) == 1 else "tie, and pay"
    details = [f"The mean payoff is {in_prose(first['payoff'].iloc[0])}, over all the opponents."]
    if basis_of(results.record) == "one run":
        details.append("One run cannot show how much of this is chance. Run more replicates.")
    elif len(close := rest[~rest["clearly_behind"]]):
        details.append(f"Within the noise of that: {quoted(close['rule'])}. Add runs to tell.")
    alike = pairings[pairings["rule"] == pairings["against"]].set_index("rule")["payoff"]
    best = alike[best_of(alike.to_numpy())]
    details.append(
        f"If all follow one rule, the payoff is highest under {quoted(best.index)}, at "
        f"{in_prose(best.iloc[0])}."
    )
    stances = zip(*TOURNAMENT.facts(results.record)["stances"], strict=True)
    cooperation, defection = (listing(dict.fromkeys(own), most=3) for own in stances)
    details.append(f"To cooperate is: {cooperation}. To defect is: {defection}.")
    details.append("The ranking depends on which rules take part.")
    return [Finding(f"Against this field, {quoted(first['rule'])} {verb} best.", details)]


def _blocks(results: Results) -> list[Block]:
    facts, standings = TOURNAMENT.facts(results.record), results.tables["standings"]
    payoffs = results.tables["pairings"].set_index(["rule", "against"])["payoff"]
    numbers = {rule: number for number, rule in enumerate(standings["rule"], 1)}
    lines = [
        Line.of(
            f"{numbers[row.rule]}. {row.rule}",
            figure(row.payoff, 4),
            *(figure(payoffs[row.rule, other], 4) for other in numbers),
        )
        for row in standings.itertuples()
    ]
    header = [Cell("rule"), Cell("mean"), *(Cell(f"against {n}") for n in numbers.values())]
    sides = (f"Side {n} is {series(side)}." for n, side in enumerate(facts["sides"], 1))
    return [
        f"Each rule takes each side in turn, under the alternative “{facts['under']}”. "
        + " ".join(sides),
        Table(header, lines, "The mean payoff to a player. More is better.", range(1, len(header))),
    ]

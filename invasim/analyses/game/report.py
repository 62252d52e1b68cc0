"""A game's section of the report."""

from invasim.analyses.game.analysis import ALONE, EQUILIBRIUM, GAME, JOINT, UNSETTLED
from invasim.analyses.game.findings import PlayedGame, Profile, game_findings
from invasim.errors import InputError
from invasim.experiments.report import Page
from invasim.experiments.results.results import Results
from invasim.reporting.document import Block, Cell, Chapter, Heading, Line, Section, Table
from invasim.reporting.terminal import print_blocks
from invasim.reporting.wording import figure, percent

_MOST_EQUILIBRIA = 3
_MOST_PLAYERS = 15
_MOST_PROFILES = 15
_MOST_ACTIONS_IN_A_MATRIX = 12
_TITLES = {
    EQUILIBRIUM: "equilibrium",
    UNSETTLED: "last round",
    JOINT: "joint optimum",
    ALONE["expected_utility"]: "alone",
    ALONE["maximin"]: "alone, cautious",
    ALONE["maximax"]: "alone, hopeful",
}


def chapter(page: Page) -> Chapter:
    return Chapter(game_findings(game := PlayedGame(page.results)), [game_section(game)])


def print_game(results: Results) -> None:
    """Print a game's payoffs, and what they come to.

    Args:
        results: those of `game`.

    Example::

        invasim.print_game(invasim.game("neighbours"))
    """
    if not GAME.is_in(results.record):
        raise InputError("these are the results of a run. A game's come from invasim.game().")
    game = PlayedGame(results)
    print_blocks(game_section(game).blocks, game_findings(game), results.record["name"])


def game_section(game: PlayedGame) -> Section:
    blocks: list[Block] = [
        "Each player keeps to one action throughout, under the alternative "
        f"“{game.facts['under']}”. Payoffs come from the simulator, and more is better."
    ]
    sizes = game.facts["actions"]
    if game.is_listed and len(sizes) == 2 and max(sizes) <= _MOST_ACTIONS_IN_A_MATRIX:
        blocks += [Heading("Payoff matrix"), _matrix(game)]
    blocks += [Heading("Solutions"), _solutions(game)]
    if "shares" in game.tables:
        blocks += [Heading("Alliances"), _shares(game)]
    if len(game.tables["sensitivity"]):
        blocks += [Heading("How often each solution holds"), _sensitivity(game)]
    return Section("The game", blocks)


def _matrix(game: PlayedGame) -> Table:
    (first, second), (_, across), rows = game.players, game.facts["actions"], game.rows("payoffs")

    def cell(row: Profile) -> Cell:
        payoffs = ", ".join(figure(value, 4) for value in game.payoffs(row))
        return Cell(payoffs, "Pareto optimal" * row["pareto"], "best" if row["nash"] else "")

    header = [Cell(first), *(Cell(second, game.actions(row)[second]) for row in rows[:across])]
    lines = [
        Line([Cell(game.actions(rows[start])[first]), *map(cell, rows[start : start + across])])
        for start in range(0, len(rows), across)
    ]
    caption = f"The payoff to {first}, then to {second}. ★ is an equilibrium."
    return Table(header, lines, caption, range(1, across + 1))


def _solutions(game: PlayedGame) -> Table:
    others = [row for row in game.solutions if row["solution"] != EQUILIBRIUM]
    shown = [*game.equilibria[:_MOST_EQUILIBRIA], *others]
    columns = [
        [
            Cell(action, figure(row[f"payoff_{name}"], 4))
            for name, action in game.actions(row).items()
        ]
        for row in shown
    ]
    header = [Cell("player"), *(Cell(_TITLES[row["solution"]]) for row in shown)]
    lines = [
        Line([Cell(name), *cells]) for name, *cells in zip(game.players, *columns, strict=True)
    ]
    caption = (
        "Each player's action, with its payoff beneath. Alone, a cautious player makes its worst "
        "case best (maximin), and a hopeful one its best case (maximax)."
    )
    if len(lines) > _MOST_PLAYERS:
        caption += f" The file solutions.csv has all {len(lines):,} players."
    return Table(header, lines[:_MOST_PLAYERS], caption, range(1, len(header)))


def _shares(game: PlayedGame) -> Table:
    titles = {
        "alone": "worth alone",
        "at_joint_optimum": "at the joint optimum",
        "receives": "receives",
        "shapley": "Shapley share",
        **({} if game.facts["core_is_empty"] else {"in_core": "a stable share"}),
    }
    rows = game.rows("shares")
    lines = [Line.of(row["player"], *(figure(row[one], 4) for one in titles)) for row in rows]
    caption = (
        "A group's worth is the most that it can make while the others each reply alone. A Shapley "
        "share is what a player adds to a group, on average. Shares are stable, or in the core, if "
        "no group is worth more than it gets. The file alliances.csv has every group."
    )
    header = [Cell("player"), *map(Cell, titles.values())]
    return Table(header, lines, caption, range(1, len(header)))


def _sensitivity(game: PlayedGame) -> Table:
    table = game.tables["sensitivity"]
    kinds = {"nash": "equilibrium", "pareto": "Pareto optimal"}
    kinds |= {kind: title for kind, title in _TITLES.items() if kind in table}
    rows = table.sort_values(["nash", JOINT], ascending=False, kind="stable").head(_MOST_PROFILES)
    lines = [
        Line.of(game.spelled_out(row), *(percent(row[kind]) for kind in kinds))
        for _, row in rows.iterrows()
    ]
    header = [Cell("profile"), *map(Cell, kinds.values())]
    caption = "The share of parameter sets in which each profile is each kind of solution."
    return Table(header, lines, caption, range(1, len(header)))

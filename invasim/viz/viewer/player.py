"""What Mesa's Step, Play and Reset act on."""

import threading
from dataclasses import dataclass

from invasim.errors import InputError
from invasim.experiments.scenario import Scenario
from invasim.viz.live.backdrop import Backdrop
from invasim.viz.live.dials import Choices
from invasim.viz.live.run import LiveRun

# Pages and Play each have a thread. Their runs share a scenario's remembered operators.
_ONE_AT_A_TIME = threading.Lock()


@dataclass
class Seat:
    """One page's place at a scenario. It outlasts each Reset."""

    scenario: Scenario
    backdrop: Backdrop
    choices: Choices
    last_stepped_by: threading.Thread | None = None


class Player:
    """Mesa's Reset makes a new one from the seat. Other `choices` become the seat's own."""

    def __init__(self, seat: Seat, choices: Choices | None = None) -> None:
        with _ONE_AT_A_TIME:
            self.run = LiveRun(seat.scenario, seat.backdrop, choices or seat.choices)
        seat.choices = self.run.choices
        self.problem = ""
        self._seat = seat
        # Mesa's Play takes one more step after a Reset has stopped it.
        is_elsewhere = seat.last_stepped_by is not threading.current_thread()
        self._straggler = seat.last_stepped_by if is_elsewhere and choices is None else None

    @property
    def steps(self) -> int:
        return self.run.snapshot.steps

    time = steps  # Mesa 3.5's name for it

    @property
    def running(self) -> bool:
        return self.run.model.running and not self.problem

    def step(self) -> None:
        self._seat.last_stepped_by = thread = threading.current_thread()
        with _ONE_AT_A_TIME:
            if thread is self._straggler:
                self._straggler = None
            elif self.running:
                try:
                    self.run.step()
                except InputError as error:
                    self.problem = f"The run has stopped: {error}"

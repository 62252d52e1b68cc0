import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import ipywidgets
import numpy as np
import pytest
from PIL import Image

import invasim
from invasim.viewer.view import listen
from tests.support import invasion, marked_up, write_scenario


def test_a_busy_port_is_named(invoke):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        message = invoke("view", "matrix", "--port", port, "--no-open", status=2)
    assert message.startswith(f"Error: cannot serve on port {port}: it is already in use.")


def test_with_no_port_given_a_second_viewer_takes_another():
    with listen(None) as first, listen(None) as second:
        assert first.getsockname()[0] == "127.0.0.1"
        assert first.getsockname()[1] != second.getsockname()[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml"], 'there is no scenario file "missing.toml"'),
        (["matrix", "--set", "methods.netting.probability=2"], "must be from 0 to 1"),
        (["matrix", "--alternative", "nettin"], 'Did you mean "netting"'),
        (["matrix", "--basemap"], "no real place"),
        (["matrix", "--port", 70000], "from 0 to 65535"),
        (["methow", "--engine", "agents", "--set", "run.agent_limit=10"], "needs 300 agents"),
    ],
)
def test_bad_input_is_refused_before_anything_is_served(invoke, arguments, message):
    assert message in invoke("view", "--no-open", "--port", 0, *arguments, status=2)


def test_in_a_notebook_it_is_a_widget(monkeypatch):
    monkeypatch.setattr(sys.modules["IPython"], "get_ipython", lambda: SimpleNamespace(kernel=1))
    assert isinstance(invasim.view(invasion(), only="trap"), ipywidgets.Widget)


def test_an_animation_has_a_frame_for_each_step_and_replaces_nothing(invoke):
    scenario = write_scenario(marked_up(), "mine.toml")
    assert "mine.gif" in invoke("animate", scenario)
    with Image.open("mine.gif") as gif:
        assert gif.n_frames == 25
        first = np.array(gif.convert("RGB"))
        gif.seek(24)
        assert (first != np.array(gif.convert("RGB")))[80:, :560].any()  # in the map
    before = Path("mine.gif").read_bytes()
    assert "already exists" in invoke("animate", scenario, status=2)
    assert "unknown alternative" in invoke(
        "animate", scenario, "--alternative", "x", "--force", status=2
    )
    assert "ends in .gif" in invoke("animate", scenario, "--out", scenario, "--force", status=2)
    assert Path("mine.gif").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["mine.gif", "mine.toml"]


@pytest.mark.parametrize("example", ["sericea", "gravity", "matrix"])
def test_every_kind_of_landscape_can_be_animated(example):
    scenario = invasim.load_scenario(example, overrides={"time.years": 3})
    with Image.open(invasim.animate(scenario, out="films/run.gif")) as gif:
        assert gif.n_frames == 4

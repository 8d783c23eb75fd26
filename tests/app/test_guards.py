"""What the page refuses: other sites, files on the server, and a start that cannot work."""

import asyncio
import importlib.util
import socket
import sys

import pytest
from typer.testing import CliRunner

from optepi import InputError
from optepi.app import uploads
from optepi.app.question import Question, Source
from optepi.cli.commands import app
from optepi.inputs import files

needs_shiny = pytest.mark.skipif(not importlib.util.find_spec("shiny"), reason="needs the extra `app`")
MODEL = 'model = "sir-macro"\n'


def uploaded(text, name="mine.toml"):
    return Question(Source("upload", name, text if isinstance(text, bytes) else text.encode()))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (MODEL + 'cases.a.policy.consumption_tax = { file = "PATH" }', "cases.a.policy.consumption_tax.file"),
        (MODEL + 'cases.a.Policy.consumption_tax.windows = { " FILE" = "PATH" }', "consumption_tax.windows.file"),
        (MODEL + 'worlds.w.policy.consumption_tax = [{ file = "PATH" }]', "worlds.w.policy.consumption_tax.file"),
        (MODEL + 'parameters.congestion = { file = "PATH" }', "parameters.congestion.file"),
        (MODEL + """parameters.congestion = ' {file = "PATH"}'""", "parameters.congestion.file"),
        (MODEL + """cases.a.worlds.w.parameters.congestion.windows = '{file = "PATH"}'""", "windows.file"),
        (MODEL + 'calibration.series.deaths = "PATH"', "calibration.series"),
        (MODEL + 'plugins = ["PATH"]', "plugins"),
        (MODEL + 'dynare.include = ["PATH"]', "dynare"),
        (MODEL + 'ipopt_options.output_file = "PATH"', "ipopt_options"),
        (MODEL + 'cases.a.guess = "PATH"', "cases.a.guess"),
        ('model = "PATH"', "model: unknown model"),
        ('Model = "PATH.mod"\nhorizon = "long"', "model: unknown model"),
    ],
)
def test_an_upload_can_name_no_file(text, named, tmp_path):
    (path := tmp_path / "path.csv").write_text("t,consumption_tax,congestion\n0,0.1,0.1\n")
    with pytest.raises(InputError, match=r"^mine\.toml: ") as refusal:
        uploaded(text.replace("PATH", path.as_posix()))
    assert named in str(refusal.value)
    assert "optepi app FILE" in str(refusal.value)


def test_a_control_can_name_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("t,congestion\n0,0.1\n")
    (tmp_path / "own.toml").write_text(MODEL)
    question = Question(Source("listed", "distancing-macro"))
    with pytest.raises(InputError, match="must be a number"):
        question.scenario({"parameters.transmission_rate": '{file="a"}'})
    with pytest.raises(InputError, match="must be one value"):
        question.scenario({"parameters.currency": '{file="a"}'})
    with pytest.raises(InputError, match="unknown scenario"):
        Question(Source("listed", "own.toml"))


def test_every_shipped_scenario_passes_as_an_upload():
    for name, path in files.shipped().items():
        assert uploads.read_upload(path.name, path.read_bytes()) == files.read_scenario(name)


def test_an_upload_is_read_as_a_file_is_and_has_a_limit():
    assert uploaded((MODEL + 'title = "Café"').replace("\n", "\r\n").encode("utf-16")).opened.title == "Café"
    with pytest.raises(InputError, match=r"^mine\.toml: line 1: broken TOML"):
        uploaded("model = sir-macro")
    with pytest.raises(InputError, match="Did you mean 'horizon'"):
        uploaded(MODEL + "horizn = 3")
    with pytest.raises(InputError, match="up to 2 MB"):
        uploaded(MODEL + "#" * uploads.MAX_BYTES)


@needs_shiny
@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("headers", "is_served"),
    [
        ({"host": "127.0.0.1:8123"}, True),
        ({"host": "localhost:8123", "origin": "http://localhost:8123"}, True),
        ({}, False),
        ({"host": "other.example:8123"}, False),
        ({"host": "other.example:8123", "origin": "http://other.example:8123"}, False),
        ({"host": "127.0.0.1:8123", "origin": "http://other.example"}, False),
        ({"host": "127.0.0.1:8123", "origin": "http://127.0.0.1:8124"}, False),
        ({"host": "127.0.0.1:8123", "origin": "null"}, False),
    ],
)
def test_only_the_pages_own_host_and_origin_are_served(kind, headers, is_served):
    from optepi.app.server import guarded

    served, sent = [], []

    async def inner(*_):
        served.append(True)

    async def send(message):
        sent.append(message)

    scope = {"type": kind, "headers": [(name.encode(), text.encode()) for name, text in headers.items()]}
    asyncio.run(guarded(inner, 8123)(scope, None, send))
    assert bool(served) == is_served
    assert is_served or sent[0].get("status") == 403 or sent[0]["type"] == "websocket.close"


def test_without_the_extra_the_command_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    with pytest.raises(InputError, match=r"optepi\[app\].*pip install shiny"):
        CliRunner().invoke(app, ["app"], catch_exceptions=False)


@needs_shiny
def test_a_busy_port_or_a_bad_scenario_stops_the_command():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = ["--no-browser", "--port", str(port := taken.getsockname()[1])]
        with pytest.raises(InputError, match=f"port {port} cannot be used .* another --port"):
            CliRunner().invoke(app, ["app", "sir-macro", *flags], catch_exceptions=False)
        with pytest.raises(InputError, match=r"missing\.toml: no such file"):
            CliRunner().invoke(app, ["app", "missing.toml", *flags], catch_exceptions=False)

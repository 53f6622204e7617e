import pytest
from hypothesis import HealthCheck, settings

import fom
from experiments.cli import main
from support import DenseBox, operators

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rod():
    """The heat problem, stepped by dense algebra."""
    return DenseBox(*operators(fom.heat()))


@pytest.fixture
def certirom(tmp_path, monkeypatch, capsys):
    """Run the command line in an empty folder. Return its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stopped.value.code, printed.out + printed.err

    return run

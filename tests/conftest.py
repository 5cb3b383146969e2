import json
import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import nsw_core as nsw
from nsw_core._cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
# An emulator is some twenty times slower.
settings.register_profile("emulated", settings.get_profile("seeded"), max_examples=10)
settings.load_profile("seeded")


@pytest.fixture(params=["avx512", "avx2", "portable"])
def backend(request):
    name = request.param
    if name == "avx512" and name not in nsw.backends():
        name = "avx512-model"
    try:
        nsw.set_backend(name)
    except ValueError:
        pytest.skip(f"no {request.param} here; `make test` builds in a model of AVX-512")
    yield name
    nsw.set_backend(os.environ.get("NSW_BACKEND") or None)


@pytest.fixture(
    params=[
        "set_aside_greedy",
        "guarded_greedy",
        "uniform",
        "proportional",
        "myopic_greedy",
        "pace",
    ]
)
def policy(request):
    return request.param


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `nsw` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stopped.value.code == status, err
        data = json.loads(out) if "--json" in arguments and not status else None
        return SimpleNamespace(out=out, err=err, data=data)

    return run

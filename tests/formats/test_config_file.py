import pytest

from dispatcher.errors import InputError
from dispatcher.formats.config_file import load_config

TOP = 'network = "maps/city.osm"\n'
VAN = '[[vehicles]]\nid = "van"\ndepot = { node = 1 }\n'


@pytest.fixture
def load(tmp_path):
    def load(text=TOP + VAN, encoding="utf-8"):
        (tmp_path / "d.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "d.toml")

    return load


def test_paths_are_relative_to_the_file(load, tmp_path):
    config = load(TOP + VAN + '[kafka]\ntls = true\nca_file = "ca.pem"')
    assert (config.network, config.kafka.ca_file) == (tmp_path / "maps/city.osm", tmp_path / "ca.pem")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_saved_on_windows(load, encoding):
    assert load(('component = "Müller"\n' + TOP + VAN).replace("\n", "\r\n"), encoding).component == "Müller"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TOP + VAN + "[planning]\nwindow = 5", "`planning.window`: unknown key; did you mean `window_s`?"),
        (TOP + VAN + "[price]\nco2_per_kg = 5", "did you mean `prices`?"),
        (TOP + VAN + "capcity = [3]", "`vehicles.0.capcity`: unknown key; did you mean `capacity`?"),
        (TOP + VAN + "co2_g_per_km = { cnst = 3 }", "did you mean `const`?"),
        (TOP + "budget_s = 2\n" + VAN, "did you mean `planning.budget_s`?"),
        (VAN + TOP, "`vehicles.0.network`: unknown key; `network` belongs at the top"),
        (VAN, "`network`: is required"),
        (TOP + VAN + "[prices]\nco2_per_kg = nan", "`prices.co2_per_kg`: should be a finite number"),
        (TOP + VAN + "[prices]\nco2_per_kg = 0,2", "line 6, column 15); write a decimal point"),
        (TOP + 'timezone = "Mars/Olympus"\n' + VAN, "`timezone`: invalid timezone"),
        (TOP + 'timezone = "Europe"\n' + VAN, "timezone"),
        (TOP + 'timezone = "/etc"\n' + VAN, "timezone"),
        (TOP + '"a\\nb" = 1\n' + VAN, "`a\\nb`: unknown key"),
        ('network = "C:\\maps\\city.osm"', "write a path with /"),
        ("network = “city.osm”", "straight quotes"),
    ],
)
def test_an_error_is_one_line_with_file_and_key(load, tmp_path, text, words):
    with pytest.raises(InputError) as error:
        load(text)
    assert str(error.value).startswith(f"{tmp_path / 'd.toml'}: ")
    assert words in str(error.value)
    assert "\n" not in str(error.value)


def test_any_setting_comes_from_the_environment(load, monkeypatch):
    variables = {
        "COMPONENT": "2",
        "PLANNING__WINDOW_S": "0.5",
        "ROADS__RESPECT_CAPACITY": "false",
        "VEHICLES__0__COUNT": "3",
        "VEHICLES__0__CAPACITY": "[5, 2]",
        "KAFKA__SASL_MECHANISM": "PLAIN",
        "KAFKA__USERNAME": "true",
        "KAFKA__PASSWORD": "0123",
        # No settings: Kubernetes sets such names for a service that is called dispatcher.
        "DATA": "/data",
        "PORT": "tcp://127.0.0.1:80",
        "KAFKA_PORT": "1",
    }
    for name, value in variables.items():
        monkeypatch.setenv(f"DISPATCHER_{name}", value)
    config = load(TOP + VAN + "[planning]\nwindow_s = 9\ncommit_s = 7")
    assert (config.component, config.planning.window_s, config.planning.commit_s) == ("2", 0.5, 7)
    assert (config.vehicles[0].count, config.vehicles[0].capacity, config.roads.respect_capacity) == (3, (5, 2), False)
    assert (config.kafka.username, config.kafka.password.get_secret_value()) == ("true", "0123")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("KAFKA__PASWORD", "did you mean `password`"),
        ("KAFAK__PASSWORD", "did you mean `kafka`"),
        ("HTTP__PORT", "whole number"),
        ("VEHICLES__4__ID", "no such place"),
        ("NETWORK__X", "no such place"),
    ],
)
def test_a_bad_variable_is_named_and_its_value_is_not(load, monkeypatch, name, words):
    monkeypatch.setenv(f"DISPATCHER_{name}", "hunter2")
    with pytest.raises(InputError, match=f"^DISPATCHER_{name}: .*{words}") as error:
        load()
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize("line", ["password = hunter2", 'password = ["hunter2"]', 'password = "hunter2"'])
def test_a_secret_in_the_file_is_never_quoted(load, line):
    with pytest.raises(InputError) as error:
        load(TOP + VAN + f"[kafka]\n{line}")
    assert "hunter2" not in f"{error.value} {error.value.__context__}"

from pathlib import Path

import pytest

from distteam import InputError
from distteam.runs.config import make_settings, saved_settings

CONFIGS = Path(__file__).parents[2] / "configs"
TEXT = '# café\ngame = "3K4"\nopponents = [2]\nsamples = 1e7\n\n[cluster]\nshards = 3\n'


def write(text, name="job.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_a_config_reads_the_same_however_it_was_saved(encoding, newline):
    Path("job.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    settings = make_settings({}, "job.toml")
    assert (settings.game, settings.opponents, settings.samples, settings.cluster.shards) == ("3K4", (2,), 10**7, 3)


def test_no_break_spaces_count_as_spaces_outside_values():
    assert make_settings({}, write('\xa0game\xa0=\xa0"a\xa0b"')).game == "a\xa0b"


def test_a_code_page_is_not_guessed_for_a_value():
    Path("job.toml").write_bytes('seed = 1\ngame = "café.efg"'.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2.*Save the file as UTF-8"):
        make_settings({}, "job.toml")


def test_flags_override_the_config_key_by_key():
    settings = make_settings({"samples": "5", "gap": None, "cluster": {"evaluators": 2}}, write(TEXT))
    assert (settings.samples, settings.opponents) == (5, (2,))
    assert (settings.cluster.shards, settings.cluster.evaluators) == (3, 2)


def test_overriding_the_method_drops_what_only_the_old_one_used():
    config = write('game = "3K4"\nmethod = "mccfr"\ntree = "mpta"\nsignals = 4\nsamples = 100\ngap = 0.5')
    exact = make_settings({"method": "dag"}, config)
    assert (exact.tree, exact.signals, exact.samples, exact.gap) == (None, None, None, 0.5)
    assert make_settings({"tree": "tpi"}, config).signals is None


@pytest.mark.parametrize(
    ("game", "expected"),
    [
        ("games/a.efg", "jobs/games/a.efg"),
        ("rules.py:Patrols", "jobs/rules.py:Patrols"),
        ("/data/a.efg", "/data/a.efg"),
        ("openspiel:kuhn_poker", "openspiel:kuhn_poker"),
    ],
)
def test_a_game_file_is_found_from_the_config(game, expected):
    assert make_settings({}, write(f'game = "{game}"', "jobs/job.toml")).game == expected


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("samples", "2.5e6", 2_500_000),
        ("samples", "9007199254740993", 2**53 + 1),
        ("time", "1.5h", 5400),
        ("memory", "8GB", 8 * 10**9),
        ("opponents", "3, 4", (3, 4)),
        ("opponents", 2, (2,)),
    ],
)
def test_values_as_people_type_them(key, typed, value):
    assert getattr(make_settings({"game": "3K4", key: typed}), key) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sampels = 5", "There is no setting sampels. Did you mean samples?"),
        ("[cluster]\nshard = 2", "Did you mean cluster.shards?"),
        ("[clustre]\nshards = 2", "Did you mean cluster?"),
        ("shards = 2", "shards belongs in the section [cluster]"),
        ("[cluster]\nseed = 2", "seed belongs above the first section"),
        ('method = "mcfr"', "Did you mean mccfr?"),
        ("dag = 3", "dag is a section"),
        ("gap = nan", "gap should be a finite number"),
        ("samples = 1.5", "samples should be a valid integer; it is 1.5"),
        ("workers = true", "workers cannot be true or false"),
        ("memory = 8", "such as 8GB"),
        ("method = dag", "line 2, column 10"),
        ('method = "lp"\nsamples = 9', "samples does not go with method lp"),
        ('tree = "tpi"\nsignals = 2', "signals does not go with tree tpi"),
        ('workers = 0\naddress = "head:6379"', "address does not go with workers 0"),
        ('method = "mccfr"\nform = "lossy"', "form does not go with method mccfr"),
    ],
)
def test_a_mistake_is_named_with_its_file(text, message):
    with pytest.raises(InputError) as caught:
        make_settings({}, write(f'game = "3K4"\n{text}\n'))
    assert str(caught.value).startswith("job.toml")
    assert message in str(caught.value)


def test_saved_settings_survive_keys_from_another_version():
    settings = make_settings({"game": "3K4", "memory": "1GB"})
    saved = settings.model_dump(mode="json")
    saved["cluster"]["retired"] = saved["retired"] = 1
    assert saved_settings(saved) == settings


@pytest.mark.parametrize("config", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.name)
def test_shipped_configs_name_a_game_and_a_limit(config):
    settings = make_settings({}, config)
    assert settings.gap or settings.time or settings.samples
    assert ".py:" not in settings.game or Path(settings.game.partition(":")[0]).exists()

from argparse import ArgumentParser

import pytest

from rrvar.cli import options
from rrvar.errors import InputError
from rrvar.settings import Settings, load


def settings_of(*words):
    parser = ArgumentParser()
    options.add_input_options(parser)
    options.add_model_options(parser)
    return options.settings_from(parser.parse_args(map(str, words)))


def test_options_outrank_assignments_which_outrank_the_file(tmp_path):
    config = tmp_path / "rrvar.toml"
    config.write_text("trials = 300\nseed = 3\nlevel = 0.9\n[quality]\nmin_books = 4")
    words = ["--config", config, "--set", "seed=4", "--set", "trials=400", "--trials", 500]
    assert load.chosen_in(settings_of(*words, "--units", "dollars", "--no-tail")) == {
        "trials": 500,
        "seed": 4,
        "level": 0.9,
        "tail": False,
        "quality.min_books": 4,
        "intake.units": "dollars",
    }


def test_a_file_named_in_the_config_is_found_beside_it(tmp_path):
    (tmp_path / "rrvar.toml").write_text('[validation]\nbooks_file = "books.csv"')
    settings = settings_of("--config", tmp_path / "rrvar.toml")
    assert settings.validation.books_file == str(tmp_path / "books.csv")


@pytest.mark.parametrize(
    ("assignment", "value"),
    [
        ("line=007", "007"),
        ("line=17", "17"),
        ("as_of=null", None),
        ("deficiencies=[0.1, 0.3]", [0.1, 0.3]),
        ('proxy_lines={"a.b" = "ppauto"}', {"a.b": "ppauto"}),
    ],
)
def test_an_assignment_keeps_its_type(assignment, value):
    assert list(load.chosen_in(settings_of("--set", assignment)).values()) == [value]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("trails = 500", "Did you mean trials?"),
        ("level = 2", "level cannot be 2"),
        ("level = nan", "level cannot be nan"),
        ("quality = 3", "no setting named quality"),
        ("level = ", "not valid UTF-8 TOML"),
        ('[service]\nwebhook = "file:///tmp/x"', "service.webhook cannot be"),
    ],
)
def test_a_bad_config_names_the_setting(tmp_path, content, message):
    (tmp_path / "rrvar.toml").write_text(content)
    with pytest.raises(InputError, match=message):
        settings_of("--config", tmp_path / "rrvar.toml")


def test_recorded_settings_rebuild_the_same_settings():
    assert load.build(load.values_of(Settings())) == Settings()


def test_an_assignment_reaches_one_entry_of_a_mapping():
    texts = ["proxy_lines.home.ny=ppauto", "intake.columns.paid=2020", "intake.columns.bulk=null"]
    changes = {"intake.columns": {"bulk": "B", "case": "C"}}
    for text in texts:
        changes |= load.read_assignment(text)
    settings = load.build(changes)
    assert settings.proxy_lines == {"home.ny": "ppauto"}
    assert settings.intake.columns == {"case": "C", "paid": "2020"}
    with pytest.raises(InputError, match=r"intake\.columns\.payd cannot be"):
        load.build(load.read_assignment("intake.columns.payd=X"))

import re

import pytest
from grids import CHECKOUT

import incdec
from incdec.cases.settings.layering import KEYS


def test_the_folder_then_the_study_file_then_the_arguments(tmp_path):
    incdec.write_case(incdec.load_case("two-node", settings={"scale.load": 2, "seed": 2}), tmp_path / "case")
    (tmp_path / "mine.toml").write_text("seed = 3\n[scale]\nload = 3\nlines = 3\n", encoding="utf-16")
    settings = incdec.load_case(tmp_path / "case", study=tmp_path / "mine.toml", settings={"seed": 4}).settings
    assert (settings.redispatch.volume_penalty, settings.scale.load, settings.seed) == (1000, 3, 4)


def test_the_cap_follows_the_value_of_lost_load():
    result = incdec.run("two-node", settings={"market": {"value_of_lost_load": 3000}, "scale.load": 2})
    assert result.to_dict()["settings"]["spot"]["price_cap"] == result.summary.spot_price["market"] == 3000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scale.lod": 1}, "unknown setting 'scale.lod'. Did you mean 'scale.load'?"),
        ({"volume_penalty": 1}, "Did you mean 'redispatch.volume_penalty'?"),
        ({"scale": 1}, "unknown setting 'scale'"),
        ({"scale.load": -1}, "scale.load = -1: it should be greater than or equal to 0"),
        ({"scale.load": "0,8"}, "scale.load = '0,8': it should be a valid number"),
        ({"scale.load": True}, "valid number"),
        ({"scale.lines": float("nan")}, "finite number"),
        ({"spot.ties": "fair"}, "'cost', 'pro-rata' or 'random'"),
        ({"spot.price_floor": 20_000}, "spot.price_floor (20000) must be below"),
        ({"redispatch.price_cap": 20_000}, "must not be above market.value_of_lost_load"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(incdec.InputError, match=re.escape(message)):
        incdec.load_case("two-node", settings=settings)


@pytest.mark.parametrize(("text", "message"), [("[scale\n", "line 1"), ("format_version = 2", "Upgrade incdec")])
def test_a_bad_study_file_is_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(incdec.InputError, match=f"mine.toml.*{message}"):
        incdec.load_case("two-node", study=tmp_path / "mine.toml")


def test_the_docs_list_every_setting():
    page = (CHECKOUT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `([\w.]+)` \|", page, re.MULTILINE)) == sorted(KEYS)

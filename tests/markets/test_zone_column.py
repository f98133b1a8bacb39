"""Zones from any column of the buses."""

import pandas as pd
import pytest
from grids import load, write

import incdec
from incdec.cases.case import fingerprint
from incdec.markets.setup import MarketSetup
from incdec.markets.system.power_system import PowerSystem

PAIR = {
    "lines": "name,bus0,bus1,x,s_nom / NS,N,S,10,100",
    "generators": "name,bus,p_nom,marginal_cost / coal,N,300,20 / gas,S,300,60",
    "loads": "name,bus,p_set / town,S,200",
}
COUNTRIES = "name,Country,owner,type / N,DE,007,=a / S,NA,,b"
BY_COUNTRY = {"zones.column": "country"}


def pair(buses=COUNTRIES, settings=None):
    return load(settings, buses=buses, **PAIR)


def test_one_zone_is_the_default_with_a_note():
    result = incdec.run(pair(), designs="cost-based", strict=True)
    (note,) = result.warnings
    assert "set zones.column=country" in note
    assert result.summary.redispatch_mwh.item() == 100


def test_countries_as_zones_need_no_redispatch():
    result = incdec.run(pair(settings=BY_COUNTRY))
    assert result.to_dict()["designs"]["gaming"]["spot_price"] == {"DE": 20, "NA": 60}
    assert (result.summary.redispatch_mwh.tolist(), result.warnings) == ([0] * 4, [])


@pytest.mark.parametrize(
    ("buses", "settings"),
    [
        ("name,country,osm_name / N,DE,Nord / S,DE,Süd", {}),
        ("name,country,zone / N,DE,one / S,FR,one", {}),
        (COUNTRIES, {"zones.clusters": 1}),
    ],
)
def test_no_note_where_there_is_nothing_to_choose(buses, settings):
    assert incdec.check(pair(buses, settings))["warnings"] == []


def test_any_column_gives_zones(tmp_path):
    folder = write(tmp_path, buses="name,Price Zone,zone_b,v_nom / N,007,up,380 / S,7,down,0.4", **PAIR)
    # Unless the setting names it, zone_b looks like a misspelling of zone.
    case = incdec.load_case(folder, settings={"zones.column": "zone_b"})
    expected = {"zone_b": ["up", "down"], "Price Zone": ["007", "7"], "v_nom": ["380", "0.4"], "name": ["N", "S"]}
    for column, zones in expected.items():
        assert MarketSetup(PowerSystem(case.with_settings({"zones.column": column}))).zones.labels == zones


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("contry", "no values in a column 'contry'. Did you mean 'country'?"),
        ("q", "They have values in 'v_nom', .*'country', 'owner'"),
        ("owner", "the column 'owner' is empty for bus 'S'"),
        ("y", "the column 'y' is empty for bus 'N', 'S'"),
    ],
)
def test_a_column_that_gives_no_zones_is_refused(column, message):
    with pytest.raises(incdec.InputError, match=message):
        incdec.check(pair(settings={"zones.column": column}))


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_further_columns_survive_writing(tmp_path, name):
    case = pair("name,zone,zone_b,owner,type / N,,DE,007,=a / S,,NA,,b")
    incdec.write_case(case, tmp_path / name)
    buses = incdec.load_case(tmp_path / name).buses
    pd.testing.assert_frame_equal(buses, case.buses)
    assert buses[["zone_b", "owner", "type"]].to_numpy().tolist() == [["DE", "007", "=a"], ["NA", "", "b"]]


def test_only_a_column_in_use_enters_the_fingerprint():
    plain, first, second = pair("name / N / S"), pair(), pair("name,country / N,DE / S,FR")
    assert fingerprint(plain) == fingerprint(first) == fingerprint(second)
    assert fingerprint(first.with_settings(BY_COUNTRY)) != fingerprint(second.with_settings(BY_COUNTRY))


def test_a_resumed_run_notices_a_changed_column(tmp_path):
    def redispatch(buses):
        result = incdec.run(pair(buses, BY_COUNTRY), designs="cost-based", checkpoints=tmp_path, detail=False)
        return result.summary.redispatch_mwh.item()

    assert [redispatch(COUNTRIES), redispatch("name,country / N,DE / S,DE")] == [0, 100]


def test_the_study_of_zones_offers_it():
    result = incdec.zones(pair(), couplings="tie-lines")
    assert list(result.table.index.unique("split")) == ["none", "column:country", "clusters:2"]
    assert result.zones.zone["column:country"].tolist() == ["DE", "NA"]
    assert result.warnings == []

import pytest

from correlate import check, fit, load
from tests.campaigns import CHAIN, campaign, changed, refusal, write

#: old text, new text, the line to blame, and part of the message
MISTAKES = [
    ("parameters:", "paramters:", 2, "unknown key 'paramters'; did you mean 'parameters'?"),
    ("power: heater", "powr: heater", 7, "did you mean 'power'?"),
    ("kind: conductive, value: g2", "kind: conductve, value: g2", 12, "'conductive'"),
    ("kind: conductive, value: g2", "value: g2", 12, "the key 'kind' is missing"),
    ("  g2:", "  g1:", 4, "the key 'g1' occurs twice"),
    ("name: bracket", "name: box", 8, "two nodes called 'box'"),
    ("min: 0, max: 5", "min: 5, max: 0", 4, "min 5 is not below max 0"),
    ("min: 0, max: 5", "min: 2, max: 5", 4, "outside its bounds"),
    ("min: 0, max: 5", "min: 0", 4, "both min and max"),
    ("min: 0.1", "min: 0", 3, "log scale"),
    ("min: 0, max: 5", "min: 0, max: .inf", 4, "finite"),
    ("to: plate", "to: plat", 12, "no node 'plat'; did you mean 'plate'?"),
    ("to: plate", "to: bracket", 12, "joins 'bracket' to itself"),
    ("value: g2}", "value: g22}", 12, "'g22' is no parameter or input; did you mean 'g2'?"),
    ("value: g2}", "value: g2 *}", 12, "cannot read the expression 'g2 *'"),
    ("value: g2}", "value: sqr(g2)}", 12, "did you mean 'sqrt'?"),
    ("value: g2}", "value: max(g2, g1)}", 12, "quote a value that has a comma"),
    ("value: g2}", "value: g2 * T(boxx)}", 12, "did you mean 'box'?"),
    ("value: g2}", "value: g2, exponent: 0.25}", 12, "only convection"),
    ("value: g2}", "value: 1 / 0}", 12, "not a finite number"),
    ("heater: 4, ", "", 7, "in the case 'cold', 'heater' is no parameter or input"),
    ("heater: 4, ", "heater: 4, g1: 2, ", 18, "'g1' is a tuned parameter"),
    ("heater: 4, ", "heater: 2 * more, more: heater, ", 17, "defined by each other"),
    ("boundary: t_plate", "boundary: -300", 9, "below absolute zero"),
    ("t_plate: -10", "t_plate: -280", 9, "plate would be held below absolute zero"),
    ("box: 0,", "box: -274,", 19, "below absolute zero"),
    ("box: 0,", "boxx: 0,", 19, "'boxx' is no sensor or node; did you mean 'box'?"),
    ("box: 0,", "box: warm,", 19, "valid number"),
    ("    - {name: bracket}\n", "    - {name: bracket}\n    - {name: lid}\n", 9, "lid has no path to a boundary"),
    ("    measured: {box: 0, bracket: -8}\n", "", 17, "the case 'cold' has no measurements"),
    ("measured: {box: 0, bracket: -8}", "measured: cold.csv", 19, "there is no file 'cold.csv'"),
    ("  cold:\n", "  cold:\n    exclude: [boxx]\n", 18, "did you mean 'box'?"),
    ("  cold:\n", "  cold:\n    duration: 1 h\n", 17, "`kind: transient`"),
    ("  cold:\n", "  cold:\n    kind: transient\n", 17, "needs a duration"),
    ("cases:", "sensors: {TC1: {nodes: [boxx]}}\ncases:", 13, "did you mean 'box'?"),
    ("cases:", "criteria: {groups: {outer: {max: 5}}}\ncases:", 13, "'outer', which is no group or sensor"),
    ("cases:", "fit: {ga: {populaton: 5}}\ncases:", 13, "unknown key 'populaton'"),
    ("{name: bracket}", "{name: bracket", 8, "not valid YAML"),
    ("  hot:", "\thot:", 14, "not tabs"),
    ("format: 1", "format: 2\nfuture: 1", None, "format 2"),
]


@pytest.mark.parametrize(("old", "new", "line", "message"), MISTAKES)
def test_mistake_is_named_with_its_line(tmp_path, old, new, line, message):
    error = refusal(lambda: fit(campaign(tmp_path, changed(CHAIN, old, new)), "lsq"))
    assert message in error.cause
    assert (error.file.name, error.line) == ("campaign.yaml", line)


def test_mistake_in_a_table_is_named_with_the_tables_line(tmp_path):
    text = "model: {nodes: [{name: a}, {name: b, boundary: 0}], couplings: links.csv}"
    links = "Exported today\n\nfrom,to,kind,value\na,b,conductive,1\na,c,conductive,2\n"
    error = refusal(lambda: campaign(tmp_path, text, links=links))
    assert (error.file.name, error.line) == ("links.csv", 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a campaign is a YAML mapping"),
        ("a: " + "[" * 3000 + "]" * 3000, "nested more than"),
        ("a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12)), "aliases"),
        ("model: !!python/object/apply:os.getcwd []", "model"),
    ],
    ids=["empty", "deep", "aliases", "tag"],
)
def test_strange_documents(tmp_path, text, message):
    assert message in refusal(lambda: campaign(tmp_path, text)).cause


def test_unknown_name_to_set(tmp_path):
    assert "did you mean 'heater'" in refusal(lambda: load(write(tmp_path, CHAIN), {"heatr": 1})).cause


def test_kelvin_given_as_celsius_is_pointed_out(tmp_path):
    text = changed(CHAIN, "box: 65, bracket: 45", "box: 338.15, bracket: 318.15")
    assert any("in kelvin?" in warning for warning in check(write(tmp_path, text))["warnings"])
    assert check(write(tmp_path, CHAIN))["warnings"] == []


def test_second_steady_state_is_pointed_out(tmp_path):
    text = changed(CHAIN, "power: heater", 'power: "heater * clip((T - 50) / 5, 0, 1)"')
    assert any(
        "case 'hot': there is a second steady state, 20 K" in w for w in check(write(tmp_path, text))["warnings"]
    )

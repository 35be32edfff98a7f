from preserve.model.values import Value, apply_precedence, in_force


def texts(offered, accumulating=()):
    terms = in_force(apply_precedence([("t", value) for value in offered], accumulating))
    return [value.text for value in terms.get("t", ())]


EMBEDDED, FOLDER, NAME = Value("e", "embedded"), Value("f", "folder"), Value("n", "name")
NEAR, FAR = Value("near", "spreadsheet", file="a/m.csv"), Value("far", "spreadsheet", file="m.csv")


def test_the_highest_source_wins_and_the_others_stay_visible():
    (values,) = apply_precedence([("t", EMBEDDED), ("t", NAME), ("t", NEAR)], ()).values()
    assert [(v.text, v.overridden) for v in values] == [("near", False), ("n", True), ("e", True)]


def test_name_and_folder_are_one_source():
    assert texts([EMBEDDED, NAME, FOLDER]) == ["n", "f"]


def test_an_accumulating_term_joins_all_sources_but_only_the_nearer_sheet():
    assert texts([EMBEDDED, FOLDER, NEAR, FAR], ["t"]) == ["near", "f", "e"]


def test_a_value_that_two_sources_give_counts_once():
    assert texts([Value("Pot", "spreadsheet"), Value("pot ", "embedded")], ["t"]) == ["Pot"]


def test_a_value_comes_back_into_force_when_what_overrode_it_goes():
    _, embedded = apply_precedence([("t", EMBEDDED), ("t", NEAR)], ())["t"]
    assert texts([embedded]) == ["e"]


def test_a_runner_up_never_comes_into_force():
    assert texts([EMBEDDED, Value("older", "embedded", runner_up=True)], ["t"]) == ["e"]

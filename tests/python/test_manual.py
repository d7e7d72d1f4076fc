"""The manual names every key and variable that the code has, and none that it lacks."""

import re

from conftest import ROOT

PAGES = {page: page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
MANUAL = "\n".join(PAGES.values())
QUOTED = " ".join(re.findall(r"```.*?```|`[^`]+`", MANUAL, re.DOTALL))
WORDS = set(re.findall(r"\w+", QUOTED))
CODE = "\n".join(
    path.read_text().split("#[cfg(test)]\nmod tests {")[0]
    for path in ROOT.glob("src/**/*.rs")
    if "tests" not in path.parts[-2:]
)


def spellings(name):
    """A page may leave out the prefix that all its variables share, and speaks of errors once."""
    name = name.removesuffix("_se")
    short = re.sub(r"^(ode|gillespie|biomass_isolated|biomass|stability|centrality)_", "", name)
    return {name, short, f"_{short}"}


def declared(form):
    return set(re.findall(form + r'\(\s*"([a-z]\w*)"', CODE))


def keys():
    tables = re.findall(r"deny_unknown_fields[^{]*?struct \w+ \{\n(.*?)^\}", CODE, re.S | re.M)
    field = r'(?:rename = "(\w+)"\)\]\s+)?^    (?:pub(?:\(\w+\))? )?(\w+):'
    tables = [re.sub(r"#\[serde\(skip\)\]\n.*", "", table) for table in tables]
    return {new or own for table in tables for new, own in re.findall(field, table, re.M)}


def test_every_key_is_in_the_manual():
    assert len(keys()) > 150
    assert sorted(keys() - WORDS) == []


def test_every_variable_is_in_the_manual():
    plain = declared(r"(?:Variable::(?:real|count|flag)|estimate!)")
    assert len(plain) > 100
    names = plain | {f"ode_{name}" for name in declared("by_engine!")}
    assert sorted(name for name in names if not spellings(name) & WORDS) == []


def test_every_variable_of_the_manual_is_in_the_code():
    named = {word for word in WORDS if re.fullmatch(r"(ode|gillespie|biomass|stability)_\w+", word)}
    known = set(re.findall(r'"(\w+)"', CODE)) | {path.stem for path in ROOT.glob("configs/*.toml")}
    assert sorted(name for name in named if not spellings(name) & known) == []


def anchors(text):
    titles = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere():
    broken = []
    for page, text in PAGES.items():
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or anchor and anchor not in anchors(target.read_text()):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []

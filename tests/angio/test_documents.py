import pytest

import angio
from angio.inputs.documents import parse_document, parse_json

SPEC = {"name": "no", "tags": ["2024-01-05", "7"], "replicas": 10, "grid": {"dt": 0.0005}}
SAME = {
    "toml": 'name = "no"\ntags = ["2024-01-05", "7"]\nreplicas = 1_0\n[grid]\ndt = 5e-4',
    "yaml": "name: no\ntags: [2024-01-05, '7']\nreplicas: 010\nseed:\ngrid:\n  dt: 5e-4  # half",
    "YML": "{name: &a no, tags: [2024-01-05, '7'], replicas: 10, grid: {dt: .0005}}",
}
BOMB = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
REFUSED = [
    (".toml", "days = 1\ndays = 2\n", "not valid TOML: .*line 2"),
    (".toml", "days = nan", "/days: must be a finite number"),
    (".toml", "name = 2024-01-05", "/name: is a date"),
    (".toml", "seed = 0x" + "f" * 5000, "/seed: has more than 18 digits"),
    (".toml", "tips = " + "[" * 5000, "nested more than"),
    (".yaml", "grid: {dt: 1, dt: 2}", "/grid/dt: this key is given twice"),
    (".yaml", "days: -.inf", "/days: must be a finite number"),
    (".yaml", 'name: "\\0"', "/name: must not hold a NUL"),
    (".yaml", "name: \x01", "not valid YAML: unacceptable character"),
    (".yaml", "days: 1\n---\ndays: 2", "single document.*line 2"),
    (".yaml", "days: !!python/name:os.getcwd", "line 1: the tag"),
    (".yaml", "[1]: 2", "line 1: a key must be text"),
    (".yaml", "&a [*a]", "nested more than"),
    (".yaml", "days=3", "should be one or more keys"),
    (".yaml", "", "one or more keys with"),
    (".toml", "", "one or more keys with values"),
    (".yaml", BOMB, "aliases repeat more than"),
]


@pytest.mark.parametrize("suffix", SAME)
def test_each_format_gives_the_same_specification(suffix, tmp_path):
    (path := tmp_path / f"spec.{suffix}").write_text(SAME[suffix], "utf-8-sig")
    assert angio.read_spec(path) == angio.RunSpec(**SPEC)


@pytest.mark.parametrize(("suffix", "text", "message"), REFUSED, ids=[row[2] for row in REFUSED])
def test_each_format_is_checked_as_json_is(suffix, text, message):
    with pytest.raises(angio.InputError, match=message):
        parse_document(text.encode(), suffix)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_specifications_from_windows_load(encoding, tmp_path):
    path = tmp_path / "spec.json"
    path.write_bytes('{\r\n "walk": "Anderson-Chaplain", "name": "µ"\r\n}\r\n'.encode(encoding))
    assert angio.read_spec(path) == angio.RunSpec(walk="anderson_chaplain", name="µ")


@pytest.mark.parametrize("name", ["Größe – 37 °C", "modèle à côté", "año, ramificación", "ação"])
def test_plainly_western_text_is_kept(name):
    assert parse_json(f'"{name}"'.encode("cp1252")) == name


@pytest.mark.parametrize(
    "name",
    [
        "опыт 1".encode("cp1251"),
        "run б".encode("cp1251"),
        "Γ fit".encode("cp1253"),
        "počet".encode("cp1250"),
        "dzień".encode("cp1250"),
        "hızlı".encode("cp1254"),
        "血管".encode("shift_jis"),
        "Größe".encode("mac_roman"),
        "Größe".encode() + b" caf\xe9",
    ],
)
def test_other_text_is_refused_and_not_garbled(name):
    with pytest.raises(angio.InputError, match=r"line 2: .*save it as UTF-8"):
        parse_json(b'{\n"name": "' + name + b'"}')

import codecs

import pytest

from cohaul.firmware_bridge.documents import read_document
from cohaul.runtime.errors import InputError

CONTENT = {"name": "Küche #1 // 北", "radius": 0.01, "pose": [10, -2.5], "low": True}
YAML = 'name: "Küche #1 // 北"\nradius: 1e-2  # m\npose: [010, -2.5]\nlow: yes\n'
JSON = '{\n\t"name": "Küche #1 // 北",\n\t"radius": 1e-2,\n\t"pose": [10, -2.5],\n\t"low": true\n}\n'


@pytest.fixture
def read(tmp_path):
    def read(data, name="scene.yaml"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return read_document(tmp_path / name)

    return read


@pytest.mark.parametrize("name, text", [("é.yaml", YAML), ("北.JSON", JSON), ("json.txt", JSON)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_editors_encoding_gives_the_same_values(read, name, text, encoding, line_end):
    assert read(text.replace("\n", line_end).encode(encoding), name) == CONTENT


def test_json_may_have_comments_and_last_commas(read):
    text = JSON.replace("1e-2,", '1e-2, // it\'s "m"').replace("true", "/* a,\n] */ true, # b")
    assert read(text, "scene.json") == CONTENT


def test_a_legacy_code_page_does_no_harm_in_a_comment(read):
    assert read("# Küche\nradius: 1\n".encode("cp1252")) == {"radius": 1}


def test_yaml_pasted_from_a_web_page(read):
    assert read("robots:\n\xa0\xa0radius:\xa01\n") == {"robots": {"radius": 1}}


def test_anchors_and_merges(read):
    content = read("- &post {radius: 1, pose: [0, 0]}\n- {<<: *post, pose: [2, 0]}\n- *post\n")
    assert content == [{"radius": 1, "pose": [x, 0]} for x in (0, 2, 0)]


@pytest.mark.parametrize("numbers", ["[1,5]", "[1,5,2]", "[0,0, 4,4]", "[0.5,1.5, 2]", "[1, 5]  # [1,5, 2]"])
def test_tight_commas_pass_where_they_have_one_meaning(read, numbers):
    assert read(f"pose: {numbers}")["pose"]


ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(40))
REFUSALS = {
    "yaml duplicate": ("s.yaml", "radius: 1\nradius: 2\n", "line 2.*duplicate key 'radius'"),
    "json duplicate": ("s.json", '{"a": {"radius": 1, "radius": 2}}', "duplicate key 'radius'"),
    "comma in a flow mapping": ("s.yaml", "a: {radius: 0,05}", "after 'radius'.*decimal comma"),
    "comma in a json number": ("s.json", '{"radius": 0,05}', "after 'radius'.*decimal comma"),
    "comma in a yaml list": ("s.yaml", "a: 1\npose: [1,5, 2]", "line 2, after 'pose'.*write 1.5"),
    "comma in a json list": ("s.json", '{"pose": [2, -1,5]}', "after 'pose'.*write -1.5"),
    "fence": ("s.yaml", "```yaml\na: 1\n```", "Markdown fence"),
    "tab": ("s.yaml", "robots:\n\tradius: 1\n", "line 2.*spaces, not tabs"),
    "no space": (
        "s.yaml",
        "robots:\n  radius:0.1\n\n  starts: []\n",
        "space after the colon in 'radius:0.1'",
    ),
    "curly quotes": ("s.json", "{\u201ca\u201d: 1}", "straight quotes"),
    "cut short": ("s.json", '{"a": 1,\n"pose": [1, ', "line 2, after 'pose': not valid JSON"),
    "two documents": ("s.yaml", "a: 1\n---\na: 2\n", "2 YAML documents"),
    "only comments": ("s.yaml", "# nothing\n", "0 YAML documents"),
    "empty": ("s.yaml", codecs.BOM_UTF8, "empty"),
    "binary": ("s.yaml", b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
    "deep yaml": ("s.yaml", "[" * 40 + "]" * 40, "limit of 32 levels"),
    "deep json": ("s.json", "[" * 40 + "]" * 40, "limit of 32 levels"),
    "very deep json": ("s.json", "[" * 100_000, "limit of 32 levels"),
    "alias bomb": ("s.yaml", ALIAS_BOMB, "limit of 1,000,000 values"),
    "alias loop": ("s.yaml", "a: &a [*a]", r"alias \*a"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(read, case):
    name, data, message = REFUSALS[case]
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(data, name)


def test_a_python_tag_is_refused_and_not_run(read, tmp_path):
    with pytest.raises(InputError, match=r"tag .* is not allowed"):
        read(f"a: !!python/object/apply:os.mkdir ['{tmp_path / 'ran'}']")
    assert not (tmp_path / "ran").exists()


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(InputError, match="limit of 32 MB"):
        read_document(tmp_path / "huge.json")


@pytest.mark.parametrize("name, cause", [("absent.yaml", "No such file"), ("", "Is a directory")])
def test_an_unreadable_path(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_document(tmp_path / name)

import pytest

from flockhpc.usercode.code import MOST_BYTES, UserCodeError, read_code
from flockhpc.usercode.running import blaming, load_module

TEXT = '''\
"""About."""
import helper
from tools.deep import factor

SCALE = 2


def inner(x):
    return helper.shift(x) * SCALE * factor


def wanted(x):
    return inner(x)  # a comment


def other(x):
    return 1
'''


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "tools").mkdir()
    files = {"mine.py": TEXT, "helper.py": "def shift(x):\n    return x + 1\n", "unrelated.py": "x = 1\n"}
    files |= {"tools/deep.py": "from .constants import factor\n", "tools/constants.py": "factor = 5\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "old", "new", "matters"),
    [
        ("mine.py", "SCALE = 2", "SCALE = 3", True),
        ("mine.py", "SCALE = 2", "SCALE = 2.0", True),
        ("mine.py", "* SCALE", "/ SCALE", True),
        ("helper.py", "+ 1", "+ 0", True),
        ("tools/constants.py", "5", "6", True),
        ("mine.py", "a comment", "another", False),
        ("mine.py", '"""About."""', '"""More."""\n\n', False),
        ("mine.py", "inner(x)  #", "inner( x )  #", False),
        ("mine.py", "return 1", "return 2\n\ndef added(x): return x", False),
        ("unrelated.py", "1", "2", False),
    ],
)
def test_the_digest_follows_what_the_code_does_and_nothing_else(folder, name, old, new, matters):
    before = read_code(folder / "mine.py", "wanted").digest
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    assert (read_code(folder / "mine.py", "wanted").digest != before) == matters


@pytest.mark.parametrize("reach", ["globals()['other'](x)", "eval('other(x)')"])
def test_a_function_that_is_reached_by_its_name_counts(folder, reach):
    digests = set()
    for value in (1, 2):
        (folder / "mine.py").write_text(f"def wanted(x): return {reach}\ndef other(x): return {value}\n")
        digests.add(read_code(folder / "mine.py", "wanted").digest)
    assert len(digests) == 2


def test_the_digest_of_a_known_file_never_changes(tmp_path):
    """Stores name it, so another digest would refuse or recompute every stored run."""
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n\ndef f(x, v=None):\n    return np.abs(x[:, 0]).sum()\n"
    )
    assert read_code(tmp_path / "mine.py", "f").digest == "9811177e2d53136d"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same_code(folder, encoding):
    plain = read_code(folder / "mine.py", "wanted")
    (folder / "mine.py").write_text(TEXT, encoding, newline="\r\n")
    assert read_code(folder / "mine.py", "wanted") == plain


def test_code_runs_as_it_was_read_even_if_its_files_change_or_go(folder):
    old = read_code(folder / "mine.py", "wanted")
    (folder / "helper.py").write_text("def shift(x):\n    return x\n")
    new = read_code(folder / "mine.py", "wanted")
    for path in folder.rglob("*.py"):
        path.unlink()
    assert (load_module(old).wanted(1), load_module(new).wanted(1)) == (20, 10)


def test_an_error_names_the_innermost_line_of_the_users(folder):
    code = read_code(folder / "mine.py", "wanted")
    with pytest.raises(UserCodeError, match=r"^helper\.py:2: TypeError: can only concatenate"), blaming(code):
        load_module(code).wanted("text")


def test_an_error_in_compiling_names_its_line(tmp_path):
    text = "import numba\n\n@numba.njit(cache=True)\ndef f(x):\n    y = x + 1\n    return y.absent\n"
    (tmp_path / "mine.py").write_text(text)
    code = read_code(tmp_path / "mine.py", "f")
    with pytest.raises(UserCodeError, match=r"^mine\.py:6: TypingError: .*absent"), blaming(code):
        load_module(code).f(1.0)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x = 1\ndef f(:\n", r"mine\.py:2: SyntaxError"),
        (b"x = '\xe9'\n", r"mine\.py"),
        (b"\0\1\2", r"mine\.py"),
        (b"#" * (MOST_BYTES + 1), "install it as a package"),
    ],
    ids=["syntax", "encoding", "binary", "huge"],
)
def test_a_file_that_is_no_python_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "mine.py").write_bytes(content)
    with pytest.raises(UserCodeError, match=cause):
        read_code(tmp_path / "mine.py")

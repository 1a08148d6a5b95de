import io

import h5py
import numpy as np
import pytest

from tests.deck.samples import deck

TABLE = np.array([[0.5, -1.25, 1.0, 0.0], [2.0, 3.5, -0.75, 1e-3], [-4.0, 0.0, 0.25, 1.5]])
IDS = ["0123456789e01234", "00000000000000aa", "00000000000000bb", "00000000000000cc"]


def starting(initial, n=3):
    return deck(n=n, mu=1, initial=initial)


def rows(delimiter, table=TABLE):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in table.tolist())


def archive(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def only_start(loaded):
    ((word, particles),) = loaded.starts.items()
    assert loaded.tasks[0].parameters["initial"] == word
    return word, np.hstack(particles).tolist()


FILES = {
    "plain.txt": rows(" "),
    "aligned.dat": "  " + rows("   ").replace("\n", "\n  "),
    "savetxt.txt": "# vx vy x y\n" + rows(" ", TABLE[:, [2, 3, 0, 1]]),
    "header.csv": "x,y,vx,vy\n" + rows(", "),
    "pandas.csv": ",vy,vx,y,x\n" + rows(",", np.column_stack([range(3), TABLE[:, ::-1]])),
    "quoted.csv": '"X (m)","Y (m)","V_x","V_y"\n' + "".join(f'"{row}"\n' for row in rows('","').split()),
    "excel.csv": ("sep=;\nMy flock;;;\n;;;\nx;y;vx;vy\n" + rows(";").replace(".", ",") + ";;;\n").encode(
        "utf-16"
    ),
    "commas.txt": rows(" ").replace(".", ","),
    "tabs.tsv": ("Größe 3\r\n" + rows("\t").replace("\n", "\t\r\n")).encode("cp1252"),
    "fortran.dat": "3\n" + rows(" ").replace("0.001", "1.0D-03").replace(" 0.0\n", " -0.0\n"),
    "état initial.npz": archive(position=TABLE[:, :2], velocity=TABLE[:, 2:]),
}


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize("name", FILES)
def test_however_particles_are_saved_they_give_the_same_state(load, folder, name):
    write(folder / name, FILES[name])
    # The word is part of a task's id, so it must never change.
    assert only_start(load(starting(f"{{file: {name}}}"))) == ("state-b94796babae7ee8f", TABLE.tolist())


def test_another_state_is_another_task(load, folder):
    write(folder / "a.txt", rows(" "))
    write(folder / "b.txt", rows(" ", TABLE[::-1]))
    loaded = load(starting(r"[{file: a.txt}, {file: .\b.txt}, translational]"))
    assert len({task.task_id for task in loaded.tasks}) == 3
    assert len(loaded.starts) == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("short.txt", rows(" ", TABLE[:2]), "has 2 particles, but n is 3; set n: 2"),
        ("wide.txt", rows(" ", np.ones((3, 5))), "has 5 values"),
        ("nan.txt", rows(" ").replace("3.5", "nan"), 'line 2: y is "nan"'),
        ("gap.csv", "x,y,vx,vy\n" + rows(",").replace("3.5", ""), 'line 3: y is ""'),
        ("commas.csv", "x,y,vx,vy\n" + rows(",").replace(".", ","), "line 2"),
        ("error.csv", rows(",").replace("0.5", "#DIV/0!"), 'line 1: "#DIV/0!" is a spreadsheet'),
        ("names.csv", "x,p,y,q\n" + rows(","), "name the columns"),
        ("empty.csv", "x,y,vx,vy\n", "no rows"),
        ("names.npz", archive(x=TABLE), 'named "position" and "velocity"'),
        ("shape.npz", archive(position=TABLE.T[:2], velocity=TABLE.T[2:]), "must be (n, 2)"),
        ("inf.npz", archive(position=TABLE[:, :2], velocity=np.full((3, 2), np.inf)), "finite"),
        ("pickle.npz", archive(position=np.array([{}]), velocity=TABLE), "not a readable NumPy archive"),
        ("cut.npz", FILES["état initial.npz"][:100], "not a readable NumPy archive"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_a_bad_particle_file_is_refused_with_the_cause(refusal, folder, name, content, cause):
    write(folder / name, content)
    message = refusal(starting(f"{{file: {name}}}"))
    assert message.startswith("sweep.yaml:6: ")
    assert cause in message


@pytest.fixture(scope="module")
def earlier(folder):
    with h5py.File(folder / "earlier.h5", "w") as file:
        file.attrs["format_version"] = 1
        file["summary/task_id"] = np.array(IDS, "S")
        file["summary/status"] = np.array(["complete", "complete", "complete", "partial"], "S")
        file["summary/eta"] = [np.pi / 2, 1.0, 1.0, 2.0]
        file["summary/replica"] = [0, 0, 1, 0]
        file["summary/model"] = np.array(["dossetti"] * 4, "S")
        for shift, task_id in enumerate(IDS):
            file[f"tasks/{task_id}/final/position"] = TABLE[:, :2] + shift
            file[f"tasks/{task_id}/final/velocity"] = TABLE[:, 2:] + shift
    return "earlier.h5"


@pytest.mark.parametrize(
    ("choice", "shift"), [(f"task: {IDS[0]}", 0), ("where: {eta: pi/2}", 0), ("where: {η: 1, replica: 1}", 2)]
)
def test_a_task_starts_from_the_final_state_of_an_earlier_one(load, earlier, choice, shift):
    assert only_start(load(starting(f"{{results: {earlier}, {choice}}}")))[1] == (TABLE + shift).tolist()


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ("where: {eta: 1}", "2 complete tasks match"),
        ("where: {eta: 2}", "finish that run first"),
        ("where: {eta: 3}", "no task matches"),
        ("where: {etta: 3}", 'did you mean "eta"?'),
        ("task: beef", 'no task "beef"'),
        ("file: a.txt", "write a stored state as"),
    ],
)
def test_an_earlier_task_must_be_one_and_complete(refusal, earlier, choice, cause):
    assert cause in refusal(starting(f"{{results: {earlier}, {choice}}}"))


@pytest.mark.parametrize(
    ("initial", "cause"), [("{file: absent.csv}", "no such file"), ("{results: sweep.yaml, task: a}", "HDF5")]
)
def test_a_missing_or_wrong_file_is_refused(refusal, initial, cause):
    assert cause in refusal(starting(initial))

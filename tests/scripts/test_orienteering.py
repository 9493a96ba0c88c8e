import pytest
from orienteering import read

from gpudsp import InputError, solve

POINTS = [(0, 0, 0, 0, 60, 0), (3, 4, 7, 0, 6, 10), (6, 8, 5, 0, 19, 10), (0, 9, 2, 30, 40, 10)]
SOLOMON = "R1\nVEHICLE\nNUMBER CAPACITY\n25 200\nCUSTOMER\nCUST NO. X Y DEMAND READY TIME DUE DATE SERVICE TIME\n"
FILES = {
    "solomon": SOLOMON + "".join(f"{k} {' '.join(map(str, point))}\n" for k, point in enumerate(POINTS)),
    "vansteenwegen": "4 3 3 1\n0 200\n"
    + "".join(f"{k} {x} {y} {d} {w} 1 1 1 {a} {b}\n" for k, (x, y, w, a, b, d) in enumerate(POINTS)),
    "dang": "n 5\nm 1\ntmax 18.5\n0 0 0\n3 4 7\n6 8 5\n0 8 2\n0 0 0\n",
}


@pytest.mark.parametrize("layout", FILES)
def test_layouts(tmp_path, layout):
    (path := tmp_path / "r1.txt").write_text(FILES[layout])
    assert solve(read(path, tours=1), backend="cpu", iterations=5).score == 9


def test_open_tours_are_refused(tmp_path):
    (path := tmp_path / "p.txt").write_text("n 3\nm 1\ntmax 9\n0 0 0\n1 1 5\n2 2 0\n")
    with pytest.raises(InputError, match="end elsewhere"):
        read(path)

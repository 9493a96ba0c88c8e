import itertools
import math
import random

import pytest

from gpudsp import InputError, load, solve

POINTS = [(0, 0, 0, 0, 60, 0), (3, 4, 7, 0, 6, 10), (6, 8, 5, 0, 19, 10), (0, 9, 2, 30, 40, 10)]
SOLOMON = "R1\nVEHICLE\nNUMBER CAPACITY\n25 200\nCUSTOMER\nCUST NO. X Y DEMAND READY TIME DUE DATE SERVICE TIME\n"


def with_windows(points):
    rows = (f"{k} {x} {y} {d} {w} 1 1 1 {a} {b}\n" for k, (x, y, w, a, b, d) in enumerate(points))
    return f"4 3 {len(points) - 1} 1\n0 200\n{''.join(rows)}"


FILES = {
    "solomon": SOLOMON + "".join(f"{k} {' '.join(map(str, point))}\n" for k, point in enumerate(POINTS)),
    "vansteenwegen": with_windows(POINTS),
    "dang": "n 5\nm 1\ntmax 18.5\n0 0 0\n3 4 7\n6 8 5\n0 8 2\n0 0 0\n",
    "chao, with a tour of just the longest length": "n;5\nm;1\ntmax;9.0\n0;0;0\n3;4;7\n3;0;5\n3;6;2\n3;8;0\n",
}


@pytest.mark.parametrize("layout", FILES)
def test_layouts(cli, tmp_path, layout):
    (tmp_path / "r1.txt").write_text(FILES[layout])
    cli("solve", "r1.txt", "--tours", 1, "--iterations", 5, "-o", "plan.json")
    assert "legal, score 9" in cli("check", "r1.txt", "plan.json").stdout


def test_legs_with_windows_are_cut_down_to_tenths_as_in_the_records(tmp_path):
    def is_legal(points, tour):
        now, here = 0, points[0]
        for there in (*tour, points[0]):
            now = max(now + math.isqrt(100 * ((here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2)), 10 * there[3])
            if now > 10 * there[4]:
                return False
            now, here = now + 10 * there[5], there
        return True

    for seed in range(60):
        rng, points = random.Random(seed), [(0, 0, 0, 0, 25, 0)]
        for _ in range(5):
            opens = rng.randint(0, 12)
            place = rng.randint(-3, 4), rng.randint(0, 4)
            points.append((*place, rng.randint(1, 9), opens, opens + rng.randint(1, 5), rng.randint(1, 3)))
        (path := tmp_path / f"{seed}.txt").write_text(with_windows(points))
        tours = (tour for count in range(6) for tour in itertools.permutations(points[1:], count))
        best = max(sum(point[2] for point in tour) for tour in tours if is_legal(points, tour))
        assert solve(load(path, tours=1), iterations=10, backend="cpu", tighten=False).score == best, seed


def test_a_file_that_is_cut_off_is_refused(tmp_path):
    (path := tmp_path / "p.txt").write_text("n 4\nm 1\ntmax 9\n0 0 0\n1 1 5\n2 2 0\n")
    with pytest.raises(InputError, match="states 4 points"):
        load(path)

import numpy as np

from shared.model.boundary import ANGLE, EXPORT, Boundary


def test_another_quantity_follows_the_angles_and_exports():
    boundary = Boundary((5, 9), intervals=2, others=(("reserve", 1),))
    quantities = {"reserve": [7, 8], EXPORT: [[10, 20], [30, 40]], ANGLE: [[1, 2], [3, 4]]}
    state = boundary.state(quantities)
    assert state.tolist() == [1, 2, 3, 4, 10, 20, 30, 40, 7, 8]
    assert boundary.size == 10
    assert boundary.net_exports(state).tolist() == [30, 70]
    rows = boundary.by_interval(state)
    assert rows.tolist() == [[1, 2, 10, 20, 7], [3, 4, 30, 40, 8]]
    assert boundary.over(1).angles(rows).tolist() == [[1, 2], [3, 4]]
    assert boundary.over_intervals(rows).tolist() == state.tolist()


def test_an_area_without_ties_has_an_empty_state():
    boundary, state = Boundary((), intervals=3), np.empty(0)
    assert boundary.by_interval(state).shape == (3, 0)
    assert boundary.net_exports(state).tolist() == [0, 0, 0]

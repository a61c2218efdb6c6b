import json

import numpy as np

from fairshed.settlement.notes import Notes


def test_each_row_has_the_fields_that_were_added_for_it_and_no_others():
    notes, days = Notes(3), np.array([[True, True], [False, False], [False, True]])
    notes.add(np.array([True, False, False]), word='a "}\n{', huge=np.array([10**40, 1, 2], object))
    notes.add(np.array([False, False, True]), zero=np.zeros(3, np.int64), limited=True)
    notes.add(np.zeros(3, np.bool_), never=1)
    notes.add_days(["mon", "tue"], used=days)
    notes.add_lists(days, wh=np.array([[1, 2], [3, 4], [5, 0]]))
    assert [json.loads(f'{{"row":0{members}}}') for members in notes.members()] == [
        {"row": 0, "word": 'a "}\n{', "huge": 10**40, "used": ["mon", "tue"], "wh": [1, 2]},
        {"row": 0},
        {"row": 0, "zero": 0, "limited": True, "used": ["tue"], "wh": [0]},
    ]

import json
import pickle

import numpy as np

from stations import Flag, Measurement


def test_a_flag_is_its_text_and_has_a_kind():
    text = "off cue: it lies far away: 3 km"
    (flag,) = Measurement(np.zeros(4), 0.0, 1.0, np.zeros(2), np.eye(8), flags=(text,)).flags
    assert (flag, flag.kind, flag.explanation) == (text, "off cue", "it lies far away: 3 km")
    assert (repr(flag), json.dumps(flag), {text: 1}[flag]) == (repr(text), json.dumps(text), 1)
    assert type(pickle.loads(pickle.dumps(flag))) is Flag

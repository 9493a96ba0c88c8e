import inspect
import json
import re

import api_reference
import pytest

import gpudsp
from tests.interface import SAMPLES, interface


def test_all_that_a_release_offered_still_works():
    offered = {item for file in SAMPLES.glob("interface-*.json") for item in json.loads(file.read_text())}
    assert len(offered) > 500
    assert offered - set(interface()) == set()


@pytest.mark.parametrize("name", gpudsp.__all__)
def test_every_public_parameter_has_a_docstring(name):
    thing = getattr(gpudsp, name)
    assert thing.__name__ == name
    for each in [thing, *(member for _, member in (api_reference.members(thing) if inspect.isclass(thing) else ()))]:
        prose, listed = api_reference.described(each)
        assert re.search(r"\w.*\.", prose), each
        assert list(listed) == api_reference.parameters(each)


def test_the_reference_is_current():
    assert api_reference.PAGE.read_text(encoding="utf-8") == api_reference.page(), "run scripts/api_reference.py"

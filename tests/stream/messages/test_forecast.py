import json

import jsonschema
import pytest

from galecast.messages.forecast import Flag
from galecast.messages.forecast_schema import ForecastMessage
from tests.support.farm import synthetic_farm
from tests.support.sites import changed, new_site, play


@pytest.mark.parametrize(("settings", "fields"), [({}, {}), ({"scenarios": 3}, {"available_kw": 90_000})])
def test_the_published_bytes_are_exactly_what_the_message_model_describes(settings, fields):
    messages = changed(synthetic_farm(days=0.1), 0, 99, lambda reading: fields)
    published = play(new_site(model="persistence", **settings), messages)[-1]
    message = ForecastMessage.model_validate_json(published, strict=True)
    assert message.model_dump(mode="json", by_alias=True, exclude_unset=True) == json.loads(published)
    assert (message.possible is not None, message.scenarios_kw is not None) == (bool(fields), bool(settings))
    jsonschema.validate(json.loads(published), ForecastMessage.model_json_schema())


def test_a_flag_from_a_later_release_can_be_read():
    published = json.loads(play(new_site(model="persistence"), synthetic_farm(days=0.01))[-1])
    known, new = ForecastMessage.model_validate(published | {"flags": ["no_nwp", "icing"]}).flags
    assert (known is Flag.NO_NWP, new) == (True, "icing")

"""The messages as JSON Schema and as an AsyncAPI document, both made from the models themselves."""

from importlib.metadata import version
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from galecast.messages.forecast_schema import ForecastMessage, IssueMessage
from galecast.messages.inputs import Reading, Schedule, WeatherRun
from galecast.messages.rejections import Rejection
from galecast.settings.kafka import KafkaSettings, Role

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


class _Channel(NamedTuple):
    action: str
    """What galecast does there."""
    description: str
    messages: dict[str, type[BaseModel]]


_CHANNELS: dict[Role, _Channel] = {
    "scada": _Channel(
        "receive", "Readings, and plans of outages and limits.", {"scada": Reading, "schedule": Schedule}
    ),
    "nwp": _Channel("receive", "Runs of weather models.", {"nwp": WeatherRun}),
    "forecasts": _Channel(
        "send", "One for each site and step. Read it as read_committed.", {"forecast": ForecastMessage}
    ),
    "rejected": _Channel("send", "Input that was refused. Read it as read_committed.", {"rejected": Rejection}),
    "portfolios": _Channel(
        "send", "One for each portfolio and step. Read it as read_committed.", {"forecast": ForecastMessage}
    ),
    "products": _Channel(
        "send",
        "One for each issue of a site's or a portfolio's product. Read it as read_committed.",
        {"product": IssueMessage},
    ),
}
MODELS = {name: model for channel in _CHANNELS.values() for name, model in channel.messages.items()}


def json_schema(name: str) -> dict[str, Any]:
    """The whole schema of one of `MODELS`."""
    return {"$schema": _DIALECT, **MODELS[name].model_json_schema()}


def asyncapi(kafka: KafkaSettings) -> dict[str, Any]:
    """The public topics under these settings. It names no server and no credential."""
    payloads, definitions = models_json_schema(
        [(model, "validation") for model in MODELS.values()], ref_template="#/components/schemas/{model}"
    )
    key = {"kafka": {"key": {"type": "string", "description": "The id of the site or the portfolio."}}}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "galecast",
            "version": version("galecast"),
            "description": "Wind-power forecasts with intervals. A time marks the end of its averaging interval.",
            "license": {"name": "Apache-2.0"},
        },
        "defaultContentType": "application/json",
        "channels": {
            role: {
                "address": kafka.topic(role),
                "description": channel.description,
                "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in channel.messages},
            }
            for role, channel in _CHANNELS.items()
        },
        "operations": {
            f"{channel.action}_{role}": {"action": channel.action, "channel": {"$ref": f"#/channels/{role}"}}
            for role, channel in _CHANNELS.items()
        },
        "components": {
            "messages": {
                name: {"name": name, "bindings": key, "payload": payloads[model, "validation"]}
                for name, model in MODELS.items()
            },
            "schemas": definitions["$defs"],
        },
    }

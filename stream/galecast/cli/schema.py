"""`galecast schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from galecast import schemas
from galecast.codecs.registry.avro_forecasts import forecast_schema
from galecast.errors import InputError
from galecast.settings.loading import load_settings

app = typer.Typer()


@app.command()
def schema(
    message: Annotated[str | None, typer.Argument(help=f"Only this one: {', '.join(schemas.MODELS)}.")] = None,
    asyncapi: Annotated[bool, typer.Option("--asyncapi", help="Print the AsyncAPI document instead.")] = False,
    avro: Annotated[bool, typer.Option("--avro", help="Print the forecast's Avro schema instead.")] = False,
    config: Annotated[Path | None, typer.Option(help="The settings file, for AsyncAPI's topic names.")] = None,
) -> None:
    """Print the JSON Schema of each message, by name."""
    if asyncapi and message is not None:
        raise InputError("--asyncapi describes every message: leave out the name")
    if avro and (asyncapi or message not in (None, "forecast")):
        raise InputError("--avro describes the forecast alone")
    if avro:
        document = forecast_schema()
    elif asyncapi:
        document = schemas.asyncapi(load_settings(config).kafka)
    elif message is None:
        document = {name: schemas.json_schema(name) for name in schemas.MODELS}
    elif message in schemas.MODELS:
        document = schemas.json_schema(message)
    else:
        raise InputError(f"there is no message {message!r}: choose from {', '.join(schemas.MODELS)}")
    print(json.dumps(document, indent=2))

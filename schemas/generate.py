"""Writes the JSON Schema of each message from its type: `python -m schemas.generate`."""

import json
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from dispatcher.messages.outputs import DeadLetter, RequestStatus, VehicleCommand
from dispatcher.messages.parsing import EVENT_TYPES

FOLDER = Path(__file__).parent / "json"
_TYPES = {**EVENT_TYPES, "vehicle.command": VehicleCommand, "request.status": RequestStatus, "dead.letter": DeadLetter}


class _Draft7(GenerateJsonSchema):
    """The draft on which AsyncAPI builds, without titles that only repeat a field's name."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def normalize_name(self, name: str) -> str:
        """Consumers generate code from the released name of this definition."""
        return super().normalize_name(name).replace("RequestedStop", "Visit")

    def generate(self, schema: Any, mode: Any = "validation") -> dict[str, Any]:
        generated = super().generate(schema, mode)
        definitions = {"definitions": generated.pop("$defs")} if "$defs" in generated else {}
        return {"$schema": "http://json-schema.org/draft-07/schema#", **generated, **definitions}


def schema_files() -> dict[str, str]:
    """Each file's name and text."""
    files = {}
    for name, model in _TYPES.items():
        schema = TypeAdapter(model).json_schema(ref_template="#/definitions/{model}", schema_generator=_Draft7)
        schema["properties"]["type"] = {"const": name, "type": "string"}
        files[f"{name}.json"] = json.dumps(schema, indent=2) + "\n"
    return files


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, text in schema_files().items():
        (FOLDER / file_name).write_text(text, encoding="utf-8")

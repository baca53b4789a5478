"""JSON and YAML files as people save them, and errors that name the file, the field and the cause."""

from cohaul.firmware_bridge.documents.field import Field
from cohaul.firmware_bridge.documents.syntax import read_document
from cohaul.firmware_bridge.documents.text import read_text
from cohaul.firmware_bridge.documents.typed import ANGLE, read_as

__all__ = ["ANGLE", "Field", "read_as", "read_document", "read_text"]

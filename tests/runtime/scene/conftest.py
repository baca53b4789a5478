from pathlib import Path

import pytest
import yaml

from cohaul.firmware_bridge.documents import read_document
from cohaul.runtime.scene import load_scene


@pytest.fixture
def sample():
    return Path(__file__).with_name("format-1.yaml")


@pytest.fixture
def content(sample):
    return read_document(sample)


@pytest.fixture
def load(tmp_path):
    """Load plain values by way of a file in the test's folder."""

    def load(content):
        (tmp_path / "scene.yaml").write_text(yaml.safe_dump(content, allow_unicode=True), encoding="utf-8")
        return load_scene(tmp_path / "scene.yaml")

    return load

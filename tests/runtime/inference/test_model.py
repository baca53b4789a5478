import json
import logging
import os
import subprocess
import sys

import numpy as np
import pytest

from cohaul.runtime.errors import InputError
from cohaul.runtime.inference import load_model
from cohaul.runtime.inference.folder import sha256
from cohaul.runtime.inference.parity import compare
from tests.runtime.inference.stand_in import SAMPLE

FILES = ["manifest.json", "parity.npz", "encoder.onnx", "sampler.onnx"]
INPUTS = {"table": np.eye(4), "state": np.zeros((3, 4)), "noise": np.zeros((3, 2, 4))}


@pytest.fixture(autouse=True)
def no_tensorrt(monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorrt", None)


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_a_stored_format_1_folder_loads_and_logs_its_back_end(caplog):
    with caplog.at_level(logging.INFO, "cohaul"):
        model = load_model(SAMPLE, family="toy")
    assert model.settings == {"width": 8}
    assert model.manifest.accuracy == {"error": 0.5}
    assert model.run("sampler", INPUTS)["moved"].shape == (3, 4)
    assert "ready on onnxruntime" in caplog.text


def test_strided_inputs_give_the_same_answers():
    model, state = load_model(SAMPLE), np.arange(12, dtype=np.float32).reshape(4, 3).T
    strided, packed = (model.run("sampler", INPUTS | {"state": rows}) for rows in (state, state.tolist()))
    np.testing.assert_array_equal(strided["moved"], packed["moved"])


@pytest.mark.parametrize(
    ("graph", "inputs", "message"),
    [
        ("ranker", INPUTS, "no graph 'ranker', only encoder, sampler"),
        ("sampler", {"table": np.eye(4)}, "takes table, state, noise"),
        ("sampler", INPUTS | {"table": np.eye(3)}, r"table has shape \(3, 3\), not \(4, 4\)"),
        ("sampler", INPUTS | {"noise": np.zeros((2, 2, 4))}, r"noise has shape \(2, 2, 4\), not \(3, 2, 4\)"),
        ("sampler", INPUTS | {"state": 0.0}, r"state has shape \(\)"),
        ("sampler", INPUTS | {"state": np.zeros((65, 4)), "noise": np.zeros((65, 2, 4))}, "1 to 64, not 65"),
        ("sampler", INPUTS | {"state": np.zeros((0, 4)), "noise": np.zeros((0, 2, 4))}, "1 to 64, not 0"),
    ],
)
def test_inputs_that_do_not_fit_are_named(graph, inputs, message):
    with pytest.raises(InputError, match=message):
        load_model(SAMPLE).run(graph, inputs)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("damage", ["missing", "empty", "truncated", "flipped"])
def test_a_damaged_file_is_named(folder, name, damage):
    path = folder / name
    data = path.read_bytes()
    path.unlink()
    if damage != "missing":
        flipped = bytes([data[0] ^ 1]) + data[1:]
        path.write_bytes({"empty": b"", "truncated": data[: len(data) // 2], "flipped": flipped}[damage])
    with pytest.raises(InputError, match=str(path)):
        load_model(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: manifest.update(format=2, novelty=1), "format: 2 is newer.*upgrade cohaul"),
        (lambda manifest: manifest.pop("graphs"), "missing required field `graphs`"),
        (lambda manifest: manifest.update(setings={}), "unknown field `setings`"),
        (lambda manifest: manifest["graphs"].update({"../x": manifest["graphs"]["encoder"]}), "graphs"),
        (lambda manifest: manifest["graphs"]["sampler"]["inputs"]["table"].update(shape=[5]), "does not fit"),
        (lambda manifest: manifest["graphs"]["sampler"]["inputs"].pop("table"), "does not fit"),
        (lambda manifest: manifest["graphs"]["sampler"].update(max_batch=4), "max_batch"),
        (lambda manifest: manifest["settings"].update(width=float("nan")), "NaN"),
    ],
)
def test_a_wrong_or_newer_manifest_is_refused(folder, change, message):
    edit_manifest(folder, change)
    with pytest.raises(InputError, match=rf"manifest\.json: .*{message}"):
        load_model(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_saved_by_a_windows_editor_loads(folder, encoding):
    path = folder / "manifest.json"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_model(folder).settings == {"width": 8}


def test_a_file_that_is_not_onnx_is_named_even_with_the_right_hash(folder):
    (folder / "encoder.onnx").write_bytes(b"version https://git-lfs")
    edit_manifest(folder, lambda m: m["graphs"]["encoder"].update(sha256=sha256(b"version https://git-lfs")))
    with pytest.raises(InputError, match=r"encoder\.onnx: ONNX Runtime cannot load it"):
        load_model(folder)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name_or_folder": "dcc"}, "dcc: neither a model folder nor a shipped model"),
        ({"name_or_folder": SAMPLE, "family": "push"}, "is a toy model, not a push model"),
        ({"name_or_folder": SAMPLE, "backend": "cuda"}, "choose from auto, onnxruntime, tensorrt"),
        ({"name_or_folder": SAMPLE, "backend": "tensorrt"}, "tensorrt is missing.*Present: onnxruntime"),
    ],
)
def test_a_wrong_choice_says_what_would_work(arguments, message):
    with pytest.raises(InputError, match=message):
        load_model(**arguments)


def test_cuda_is_asked_for_where_it_is_listed_and_a_fall_to_the_cpu_is_not_silent(monkeypatch, caplog):
    import onnxruntime

    asked, session = [], onnxruntime.InferenceSession

    def start_without_cuda(data, options, providers):
        asked.append(providers[0][0])
        return session(data, options, providers=providers[1:])

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    monkeypatch.setattr(onnxruntime, "InferenceSession", start_without_cuda)
    assert load_model(SAMPLE).device == "CPU"
    assert set(asked) == {"CUDAExecutionProvider"}
    assert "could not start CUDA" in caplog.text


def test_on_one_core_a_model_runs_quietly_with_telemetry_off():
    script = f"""
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from cohaul.runtime.inference import load_model
print(load_model({str(SAMPLE)!r}, "onnxruntime").backend, os.environ["ORT_DISABLE_TELEMETRY"])
"""
    environment = {key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"}
    child = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert child.stdout.split() == ["onnxruntime", "1"]
    assert "affinity" not in child.stderr


def test_one_wrong_value_fails_full_precision_but_half_precision_forgives_a_few():
    expected = {"out": np.zeros(100, np.float32)}
    few, many = ({"out": (np.arange(100) < count).astype(np.float32)} for count in (1, 11))
    assert not compare(few, expected, "fp32").passed
    assert compare(few, expected, "fp16").passed
    assert not compare(many, expected, "fp16").passed

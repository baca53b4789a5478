import onnx
import pytest
from onnx.parser import parse_model

from cohaul.export.tensorrt_rules import tensorrt_objections
from cohaul.runtime.inference.folder import SHIPPED, open_folder, shipped_models


def objections(body, opset=18):
    return tensorrt_objections(
        parse_model(f"""
        <ir_version: 10, opset_import: ["" : {opset}, "com.microsoft" : 1]>
        graph (float[4, 4] x, int64[1] n) => (float[?, ?] y) <int64[1] one = {{1}}, int64[1] many = {{3840}}>
        {{ {body} }}""")
    )


def test_every_shipped_graph_keeps_to_tensorrt_10_3():
    found = {
        f"{name}/{graph}.onnx": tensorrt_objections(
            onnx.load_from_string(open_folder(name).read_graph(graph))
        )
        for name in shipped_models()
        for graph in open_folder(name).manifest.graphs
    }
    assert found.keys() == {str(path.relative_to(SHIPPED)) for path in SHIPPED.rglob("*.onnx")}
    assert not {graph: reasons for graph, reasons in found.items() if reasons}


@pytest.mark.parametrize(
    "body",
    [
        "y = Softmax(x)",
        "y = Pow(x, x)",
        "y = ScatterND(x, n, x)",
        "y = ReduceSum(x, one)",
        "y, i = TopK(x, one)",
        'y = Einsum<equation="ij,jk->ik">(x, x)',
    ],
)
def test_supported_graphs_pass(body):
    assert objections(body) == []


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("y = Det(x)", "Det is not a supported operator"),
        ("y = com.microsoft.Gelu(x)", "Gelu is not a supported operator"),
        ("y = RandomNormalLike(x)", "pass the noise in as an input"),
        ("d = Cast<to=11>(x) y = Cast<to=1>(d)", "type DOUBLE"),
        ("d = Cast<to=2>(x) y = Cast<to=1>(d)", "type UINT8"),
        ("c = Clip(n) y = Gather(x, c)", "Clip takes only floats"),
        ("y = ReduceSum(x, n)", "ReduceSum needs constant axes"),
        ("y = Slice(x, one, many, n)", "Slice needs constant axes"),
        ("y, i = TopK(x, many)", "at most 3839"),
        ("y, i = TopK<sorted=0>(x, one)", "must be sorted"),
        ("y, mean = LayerNormalization(x, x)", "only its first output"),
        ("y = GroupNormalization<num_groups=2>(x, x, x)", "rank 3"),
        ('y = ScatterND<reduction="add">(x, n, x)', "cannot reduce"),
        ('y = ScatterND<reduction="none">(x, n, x)', "remove the attribute"),
        ("y = Pow(x, one)", "as its exponent too"),
        ('y = Einsum<equation="...j,jk->...k">(x, x)', "no ellipsis"),
    ],
)
def test_what_tensorrt_cannot_parse_is_named(body, reason):
    assert reason in "; ".join(objections(body))


def test_a_newer_opset_is_refused():
    assert objections("y = Relu(x)", opset=21) == ["opset 21 is outside 9 to 20"]

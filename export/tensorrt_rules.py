"""What TensorRT 10.3 can parse, checked without TensorRT.

The rules come from onnx-tensorrt's operator tables for 8.5 and 10.1, which 10.3 extends. An operator that
is not listed here is refused, so a doubt costs an error on the workstation and not one on the robot.
"""

from collections.abc import Iterator

import onnx
from onnx import TensorProto, numpy_helper

_OPSETS = range(9, 21)
_MOST_TOP_K = 3839
_AXES_POSITION = {"CumSum": 1, "Squeeze": 1, "Unsqueeze": 1, "Slice": 3}  # among the node's inputs
_TYPES = {TensorProto.FLOAT, TensorProto.FLOAT16, TensorProto.INT32, TensorProto.INT64, TensorProto.BOOL}
_FLOATS = {TensorProto.FLOAT, TensorProto.FLOAT16}

_FLOAT_OPERATORS = """
    Acos Acosh Asin Asinh Atan Atanh AveragePool BatchNormalization Ceil Celu Clip Conv ConvTranspose Cos Cosh
    Einsum Elu Erf Exp Floor Gelu Gemm GlobalAveragePool GlobalMaxPool GridSample GroupNormalization
    HardSigmoid HardSwish InstanceNormalization LayerNormalization LeakyRelu Log LogSoftmax MatMul MaxPool
    Mish PRelu Reciprocal ReduceL1 ReduceL2 ReduceLogSum ReduceLogSumExp ReduceSumSquare Resize Round Selu
    Sigmoid Sin Sinh Softmax Softplus Softsign Sqrt Tan Tanh
"""
_OTHER_OPERATORS = """
    Abs Add And ArgMax ArgMin Cast CastLike Concat Constant ConstantOfShape CumSum DepthToSpace Div Equal
    Expand Flatten Gather GatherElements GatherND Greater GreaterOrEqual Identity IsInf IsNaN Less LessOrEqual
    Max Mean Min Mod Mul Neg Not OneHot Or Pad Pow Range ReduceMax ReduceMean ReduceMin ReduceProd ReduceSum
    Relu Reshape ScatterElements ScatterND Shape Sign Size Slice SpaceToDepth Split Squeeze Sub Sum Tile TopK
    Transpose Trilu Unsqueeze Where Xor
"""
_FLOAT_ONLY = frozenset(_FLOAT_OPERATORS.split())
_OPERATORS = _FLOAT_ONLY | frozenset(_OTHER_OPERATORS.split())


def tensorrt_objections(model: onnx.ModelProto) -> list[str]:
    """Every distinct reason why TensorRT 10.3 would not take this graph as it is."""
    body = onnx.shape_inference.infer_shapes(model).graph
    tensors = {item.name: item.type.tensor_type for item in (*body.input, *body.value_info, *body.output)}
    types = {name: tensor.elem_type for name, tensor in tensors.items()}
    types |= {item.name: item.data_type for item in body.initializer}
    ranks = {name: len(tensor.shape.dim) for name, tensor in tensors.items() if tensor.HasField("shape")}
    constants = {item.name: item for item in body.initializer}
    constants |= {node.output[0]: node.attribute[0].t for node in body.node if node.op_type == "Constant"}

    objections = [
        f"opset {entry.version} is outside {_OPSETS[0]} to {_OPSETS[-1]}"
        for entry in model.opset_import
        if entry.domain in ("", "ai.onnx") and entry.version not in _OPSETS
    ]
    objections += [
        f"type {TensorProto.DataType.Name(kind)} is not supported"
        for kind in sorted(set(types.values()) - _TYPES - {TensorProto.UNDEFINED})
    ]
    for node in body.node:
        problems = _node_problems(node, types, ranks, constants)
        objections += [f"{node.op_type} {problem}" for problem in problems]
    return list(dict.fromkeys(objections))


def _node_problems(
    node: onnx.NodeProto, types: dict[str, int], ranks: dict[str, int], constants: dict[str, TensorProto]
) -> Iterator[str]:
    operator = node.op_type
    if operator.startswith("Random") or operator in ("Multinomial", "Bernoulli"):
        yield "draws random numbers; pass the noise in as an input"
        return
    if node.domain not in ("", "ai.onnx") or operator not in _OPERATORS:
        yield "is not a supported operator"
        return
    attributes = {item.name: onnx.helper.get_attribute_value(item) for item in node.attribute}
    first, second = (*node.input, "", "")[:2]
    if operator in _FLOAT_ONLY and types.get(first, TensorProto.FLOAT) not in _FLOATS:
        yield "takes only floats"
    axes_position = 1 if operator.startswith("Reduce") else _AXES_POSITION.get(operator, len(node.input))
    if any(axes and axes not in constants for axes in node.input[axes_position : axes_position + 1]):
        yield "needs constant axes"
    if operator == "Einsum" and _has_ellipsis_or_diagonal(attributes["equation"].decode()):
        yield "takes no ellipsis and no diagonal"
    if operator in ("LayerNormalization", "MaxPool") and any(node.output[1:]):
        yield "gives only its first output"
    if operator == "GroupNormalization" and ranks.get(first, 3) < 3:
        yield "needs an input of rank 3 or more"
    if operator in ("ScatterND", "ScatterElements") and attributes.get("reduction", b"none") != b"none":
        yield "cannot reduce"
    elif operator == "ScatterND" and "reduction" in attributes:
        yield 'takes no `reduction`, not even "none"; remove the attribute'
    if operator == "Pow" and not {types.get(name, TensorProto.FLOAT) for name in (first, second)} <= _FLOATS:
        yield "takes only floats, as its exponent too; write 2.0 for 2"
    if operator == "Resize" and attributes.get("antialias", 0):
        yield "cannot antialias"
    if operator == "TopK":
        if not attributes.get("sorted", 1):
            yield "must be sorted"
        if second not in constants or numpy_helper.to_array(constants[second]).max() > _MOST_TOP_K:
            yield f"needs a constant K of at most {_MOST_TOP_K}"


def _has_ellipsis_or_diagonal(equation: str) -> bool:
    operands = equation.replace(" ", "").partition("->")[0].split(",")
    return any(len(set(operand)) < len(operand) for operand in operands)

"""ONNX graphs with random weights, for the importer's tests."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper


class Net:
    """`net.Relu(x)` adds a node. Arrays and lists become initialisers."""

    def __init__(self, shape=(1, 1, 256), opset=19):
        self.inputs, self.opset = {"x": shape}, opset
        self.nodes, self.constants, self.rng = [], [], np.random.default_rng(0)

    def __getattr__(self, kind):
        def add(*inputs, outputs=1, **attributes):
            name = f"{kind.lower()}{len(self.nodes)}"
            names = [f"{name}.{index}" for index in range(outputs)]
            inputs = [each if isinstance(each, str) else self.constant(each) for each in inputs]
            self.nodes.append(helper.make_node(kind, inputs, names, name, **attributes))
            return names[0] if outputs == 1 else names

        return add

    def constant(self, value):
        array = np.asarray(value)
        array = array.astype(np.int64 if array.dtype.kind == "i" else np.float32)
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def random(self, *shape):
        return self.rng.normal(0, 1 / np.sqrt(np.prod(shape[1:]) if shape[1:] else 25), shape)

    def conv(self, x, inputs, outputs, size, **options):
        reach = (size - 1) * options.get("dilations", [1])[0]
        if "auto_pad" not in options:
            options.setdefault("pads", [reach // 2, reach - reach // 2])
        weights = self.random(outputs, inputs // options.get("group", 1), size)
        return self.Conv(x, weights, self.random(outputs), **options)

    def recurrent(self, kind, x, inputs, units, *states, **options):
        """`[time, 1, inputs]` to `[time, 1, units]`."""
        rows = {"LSTM": 4, "GRU": 3, "RNN": 1}[kind] * units
        weights = [self.random(rows, size)[None] for size in (inputs, units)]
        bias = self.random(2 * rows)[None]
        y = getattr(self, kind)(x, *weights, bias, "", *states, hidden_size=units, **options)
        return self.Squeeze(y, [1]) if isinstance(y, str) else [self.Squeeze(y[0], [1]), *y[1:]]

    def residual(self, y):
        """The input and a little of `y`, so that the whole lines up with its input."""
        return self.Add("x", self.Mul(y, 0.2))

    def model(self, *outputs):
        def typed(name, shape):
            return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)

        inputs = [typed(*each) for each in self.inputs.items()]
        outputs = [typed(name, None) for name in outputs]
        graph = helper.make_graph(self.nodes, "test", inputs, outputs, self.constants)
        opsets = [helper.make_opsetid("", self.opset)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=9)

    def save(self, folder, *outputs, **options):
        onnx.save(self.model(*outputs), folder / "net.onnx", **options)
        return folder / "net.onnx"


def unet(net):
    a = net.LeakyRelu(net.conv("x", 1, 8, 5), alpha=0.1)
    b = net.conv(net.MaxPool(a, kernel_shape=[2], strides=[2]), 8, 16, 9)
    b = net.BatchNormalization(b, 1 + net.random(16), net.random(16), net.random(16), [0.5] * 16)
    c = net.PRelu(net.conv(net.Relu(b), 16, 16, 5, strides=[2]), net.random(16)[:, None])
    c = net.ConvTranspose(c, net.random(8, 16, 4).swapaxes(0, 1), pads=[1, 1], strides=[2])
    d = net.Resize(net.Elu(net.conv(net.Concat(c, b, axis=1), 24, 6, 3)), "", [1.0, 1, 2])
    return net.residual(net.conv(net.Concat(d, a, axis=1), 14, 1, 3))


def causal_gated(net):
    h = net.conv("x", 1, 6, 1)
    for dilation in (1, 4):
        both = net.conv(
            net.Pad(h, [0, 0, 2 * dilation, 0, 0, 0]), 6, 12, 3, dilations=[dilation], pads=[0, 0]
        )
        a, b = net.Split(both, outputs=2, axis=1, num_outputs=2)
        h = net.Add(h, net.Mul(net.Tanh(a), net.Sigmoid(b)))
    h = net.Relu(net.Add(h, net.conv(h, 6, 6, 2, pads=[1, 0])))
    return net.residual(net.conv(h, 6, 1, 1))


def grouped(net):
    h = net.conv(net.conv("x", 1, 4, 3), 4, 8, 5, group=4)
    h = net.conv(net.Clip(h, -0.3, 0.5), 8, 6, 7, group=2, strides=[3], pads=[3, 1])
    h = net.AveragePool(net.Softplus(h), kernel_shape=[3], pads=[1, 1])
    h = net.ConvTranspose(h, net.random(6, 1, 4), group=6, strides=[3], dilations=[2], pads=[1, 3])
    h = net.Slice(net.Max(h, net.Neg(net.HardSwish(h))), [0], [255], [2])
    return net.residual(net.Pad(net.ReduceMean(h, [1]), [0, 0, 0, 0, 0, 1], mode="edge"))


def resized(net):
    h = net.Resize(net.conv("x", 1, 3, 3), "", "", [1, 3, 64], mode="linear")
    h = net.conv(net.Pad(h, [0, 1, 2, 0, 0, 0], 0.0), 4, 4, 3, pads=[0, 0])
    h = net.Resize(net.Selu(h), "", [1.0, 1, 2], mode="linear")
    shuffled = net.Transpose(net.Reshape(h, [1, 2, 2, -1]), perm=[0, 1, 3, 2])
    h = net.Pad(net.Reshape(shuffled, [1, 2, -1]), [0, 0, 1, 0, 0, 1], mode="reflect")
    return net.residual(net.conv(h, 2, 1, 3, pads=[0, 0]))


def two_dimensional(net):
    h = net.Conv(net.Unsqueeze("x", [2]), net.random(5, 1, 3, 4), auto_pad="SAME_LOWER")
    h = net.MaxPool(net.Abs(h), kernel_shape=[1, 3], strides=[1, 2], pads=[0, 1, 0, 1])
    h = net.ConvTranspose(h, net.random(5, 1, 1, 5), strides=[1, 2], auto_pad="SAME_UPPER")
    return net.residual(net.Squeeze(h, [2]))


def recurrent(net):
    """Frames of two samples, through every kind of recurrent layer, from learned states."""
    h = net.Reshape("x", [-1, 1, 2])
    h = net.recurrent("LSTM", h, 2, 5, net.random(5)[None, None], 3 * net.random(5)[None, None])
    h = net.recurrent("GRU", h, 5, 3, net.random(3)[None, None], linear_before_reset=1)
    h = net.recurrent("RNN", net.recurrent("GRU", h, 3, 6), 6, 4)
    h = net.Gemm(net.Squeeze(h, [1]), net.random(2, 4), net.random(2), transB=1)
    return net.residual(net.Reshape(h, [1, 1, -1]))


def across_channels(net):
    a = net.Transpose(net.conv("x", 1, 8, 5), perm=[0, 2, 1])
    a = net.Softmax(
        net.LayerNormalization(a, 1 + net.random(8), net.random(8), epsilon=0.01), axis=2
    )
    return net.residual(net.conv(net.Transpose(a, perm=[0, 2, 1]), 8, 1, 3))


NETWORKS = (unet, causal_gated, grouped, resized, two_dimensional, recurrent, across_channels)

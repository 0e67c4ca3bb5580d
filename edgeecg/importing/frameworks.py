"""How to get ONNX from the files of the frameworks that networks are trained in."""

from pathlib import Path

from edgeecg.errors import EdgeEcgError

_FROM_KERAS = (
    "python -c \"import keras; keras.saving.load_model('{file}').export('{onnx}', format='onnx')\""
)
_FROM_TORCH = (
    "load it into your network, and call "
    'torch.onnx.export(network.eval(), torch.zeros(1, 1, 1024), "{onnx}")'
)
_CONVERSIONS = {
    ".tflite": "python -m tf2onnx.convert --tflite {file} --output {onnx}",
    **dict.fromkeys((".h5", ".hdf5", ".keras"), _FROM_KERAS),
    **dict.fromkeys((".pt", ".pth"), _FROM_TORCH),
}


def refuse_other_frameworks(file: Path) -> None:
    if conversion := _CONVERSIONS.get(file.suffix.lower()):
        command = conversion.format(file=file.as_posix(), onnx=file.with_suffix(".onnx").as_posix())
        raise EdgeEcgError(f"Give {file} as .onnx. To convert it: {command}")

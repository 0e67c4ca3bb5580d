"""Formats that are recognised but not read. The refusal names each, and a way to convert it."""

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings.formats.file_start import FileStart

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_BIOSIG = "Convert it to EDF with BioSig: save2gdf -f=EDF IN OUT.edf"
_AS_NPY = "and save the lead with numpy.save"

# A format's name, the offset and bytes that mark it, its suffixes, and the remedy.
_FORMATS: list[tuple[str, int, bytes, tuple[str, ...], str]] = [
    ("SCP-ECG", 16, b"SCPECG", (".scp",), _BIOSIG),
    ("MATLAB 7.3 (HDF5)", 0, b"MATLAB 7.3", (), "Save it again with save(..., '-v7')"),
    ("HDF5", 0, _HDF5_MAGIC, (".h5", ".hdf5"), f"Read it with h5py, {_AS_NPY}"),
    ("LabVIEW TDMS", 0, b"TDSm", (), f"Read it with npTDMS, {_AS_NPY}"),
    ("LabChart .adicht", 0, b"", (".adicht",), "In LabChart, export it as MATLAB or text"),
    ("Movesense SBEM", 0, b"SBEM", (), "Convert it with Movesense's sbem2json"),
    ("Excel 97", 0, b"\xd0\xcf\x11\xe0", (), "Save it as .xlsx or CSV"),
    ("PDF", 0, b"%PDF-", (), "Export the samples from the device or its app as CSV or EDF"),
    ("ZIP", 0, b"PK\x03\x04", (), "Unpack it, and name a recording in it"),
]
_XML_DIALECTS = {
    "restingecgdata": "Philips XML",
    "CardiologyXML": "GE CardioSoft XML",
    "sapphire": "GE Sapphire XML",
    "HealthData": "Apple Health XML, whose ECGs are the CSV files in electrocardiograms/",
}


def refuse_if_unsupported(start: FileStart) -> None:
    path = start.path
    suffix = path.suffix.lower()
    for name, offset, magic, suffixes, remedy in _FORMATS:
        if (magic and start.data.startswith(magic, offset)) or (
            suffix in suffixes and not start.text
        ):
            raise EdgeEcgError(f"{path} is in the {name} format, which is not read. {remedy}.")
    if start.xml_root or suffix == ".xml":
        raise EdgeEcgError(
            f"{path} is {_XML_DIALECTS.get(start.xml_root, 'XML')}, and the only XML that is read "
            "is HL7 aECG and GE MUSE. Export the ECG as one of those, or as EDF or CSV."
        )

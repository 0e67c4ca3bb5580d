"""The PhysioNet databases, and which of their records are for training, validation and testing."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import physionet
from edgeecg.recordings.formats import wfdb_record
from edgeecg.signals.arrays import Floats
from edgeecg.signals.beats import Marks
from edgeecg.signals.metrics import reference_highpass
from edgeecg.system.files import PathLike


def _records(database: str, names: str, prefix: str = "") -> tuple[str, ...]:
    return tuple(f"{database}/{prefix}{name}" for name in names.split())


MITDB_TEST = _records(
    "mitdb",
    "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234",
)
QTDB_TEST = _records("qtdb", "302 307 820 853 16420 16795 e0106 e0121 32 49 14046 15814", "sel")
LUDB_TEST = tuple(f"ludb/{number}" for number in range(2, 201, 2))
# The handheld set has CinC 2017's even-numbered records up to the first number, and those labelled
# too noisy, which are rare, up to the second.
HANDHELD_LAST, HANDHELD_LAST_NOISY = 1500, 4966

# Designs and checkpoints are chosen on these patients, so no training may use them.
MITDB_VALIDATION = _records("mitdb", "101 106 112 116 119 122 203 209 215 223 230")
QTDB_VALIDATION = _records(
    "qtdb",
    "31 38 44 301 306 310 803 811 840 871 883 14172 16265 16483 16773 17453 e0104 e0111 e0116 "
    "e0126 e0136 e0203 e0303 e0409 e0603 e0612",
    "sel",
)

# Left out besides the test and validation records: 201, the same patient as 202; 208, the built-in
# ECG; 207, the fidelity checks' real flutter; QT's sel100 to sel233, which are cut from MIT-BIH;
# and sele0122, probably sele0121's patient.
MITDB_TRAINING = _records("mitdb", "102 104 107 108 109 114 115 118 124 205 217 220")
QTDB_TRAINING = _records(
    "qtdb",
    "30 33 34 35 36 37 39 40 41 42 43 45 46 47 48 50 51 52 308 808 821 847 872 873 891 14157 "
    "16272 16273 16539 16786 17152 e0107 e0110 e0112 e0114 e0124 e0129 e0133 e0166 e0170 e0210 "
    "e0211 e0405 e0406 e0411 e0509 e0604 e0606 e0607 e0609 e0704",
    "sel",
)

NOISE_KINDS = ("bw", "ma", "em")
TRAINING_NOISE_SPAN_S = (0.0, 960.0)
VALIDATION_NOISE_SPAN_S = (960.0, 1200.0)
TEST_NOISE_SPAN_S = (1200.0, 1805.0)


@dataclass(frozen=True)
class Databases:
    """Records named as `mitdb/100`, from `folder`, or else from PhysioNet through the cache."""

    folder: PathLike | None = None

    def __post_init__(self) -> None:
        if self.folder is None:
            return
        if not Path(self.folder).is_dir():
            raise EdgeEcgError(
                f"{self.folder} is not a folder. Name the one that holds mitdb, nstdb and qtdb."
            )
        object.__setattr__(self, "folder", Path(self.folder).resolve())

    def reference(self, record: str, fs: float, channel: int = 0) -> Floats:
        """A whole record through the reference high-pass, at `fs`."""
        samples, own_fs = self.signal(record, channel)
        return to_rate(reference_highpass(samples, own_fs), own_fs, fs)

    def noise(self, kind: str, channel: int, fs: float) -> Floats:
        """A whole channel of the Noise Stress Test Database, at `fs`."""
        return _noise(self, kind, channel, fs)

    def training_noise(self, fs: float) -> list[Floats]:
        """Both channels of each kind of noise, up to where the validation noise starts."""
        end = round(TRAINING_NOISE_SPAN_S[1] * fs)
        spans = (self.noise(kind, channel, fs)[:end] for kind in NOISE_KINDS for channel in (0, 1))
        return [span - span.mean() for span in spans]

    def marks(self, record: str, extension: str, fs: float) -> Marks:
        import wfdb

        path = self._locate(record, ("hea", extension))
        with _reading(f"{path}.{extension}"):
            found = wfdb.rdann(str(path), extension)
            scale = fs / found.fs
        return Marks(found.sample, tuple(found.symbol)).scaled(scale)

    def signal(self, record: str, channel: int) -> tuple[Floats, float]:
        path = self._locate(record, ("hea", "mat" if record.startswith("cinc2017/") else "dat"))
        with _reading(str(path)):
            found = wfdb_record.read_signals(Path(f"{path}.hea"))[channel]
            assert found.fs
            return found.reader(0, found.length), found.fs

    def handheld_test(self) -> tuple[tuple[str, str], ...]:
        """The even-numbered records of CinC 2017, each with its label: N, A, O, or ~ for noise."""
        return _handheld_test(self)

    def require(self, record: str) -> None:
        """Raise unless the database that holds `record` is here, or can be fetched."""
        if self.folder is None or not Path(self.folder, record).parent.is_dir():
            self._locate(record, ("hea",))

    def _locate(self, record: str, extensions: tuple[str, ...]) -> Path:
        database, name = record.split("/", 1)
        if self.folder is None:
            return physionet.fetch(*_on_physionet(database, name), extensions)
        # LUDB's records may lie directly in its folder, or in data/, as PhysioNet has them.
        if database == "ludb" and Path(self.folder, "ludb", "data").is_dir():
            record = f"ludb/data/{name}"
        for extension in extensions:
            if not Path(self.folder, f"{record}.{extension}").is_file():
                raise EdgeEcgError(
                    f"{self.folder} has no {record}.{extension}. It needs PhysioNet's "
                    f"{_FOLDERS.get(database, 'mitdb, nstdb and qtdb, each')} in a folder of that "
                    "name. Or use --fetch in place of --data."
                )
        return Path(self.folder, record)


_FOLDERS = {"ludb": "ludb", "cinc2017": "training set of challenge-2017, here called cinc2017,"}


def _on_physionet(database: str, name: str) -> tuple[str, str]:
    if database == "cinc2017":
        # The last of the challenge's four sets of labels.
        return "challenge-2017", f"training/{'REFERENCE-v3' if name == 'REFERENCE' else name}"
    return database, f"data/{name}" if database == "ludb" else name


@lru_cache(maxsize=2)
def _handheld_test(databases: Databases) -> tuple[tuple[str, str], ...]:
    path = databases._locate("cinc2017/REFERENCE", ("csv",)).with_suffix(".csv")
    with _reading(str(path)):
        # "A00002,N", or as PhysioNet has it, "A00/A00002,N".
        lines = re.findall(r"^((?:A\d\d/)?A(\d{5})),([NAO~])\s*$", path.read_text("utf-8"), re.M)
    found = tuple(
        (f"cinc2017/{name}", label)
        for name, number, label in lines
        if int(number) % 2 == 0
        and int(number) <= (HANDHELD_LAST_NOISY if label == "~" else HANDHELD_LAST)
    )
    if not found:
        raise EdgeEcgError(f"{path} lists none of the handheld set. Get a fresh copy of it.")
    return found


@lru_cache(maxsize=12)
def _noise(databases: Databases, kind: str, channel: int, fs: float) -> Floats:
    samples = to_rate(*databases.signal(f"nstdb/{kind}", channel), fs)
    samples.flags.writeable = False
    return samples


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # wfdb raises many kinds, Exception itself among them.
        raise EdgeEcgError(f"Cannot read {name} ({error}). Get a fresh copy of it.") from error


def to_rate(x: Floats, from_fs: float, to_fs: float) -> Floats:
    """SciPy's polyphase resampler as it comes, so that others can rebuild the test sets.

    `signals.resampling.resample` has a sharper filter, and passes DC exactly, as a user's recording
    needs. With it the resting set's clean SNR moves by 0.08 dB, and the recipes' training data
    would no longer be that of the shipped weights.
    """
    step = Fraction(to_fs / from_fs).limit_denominator(2000)
    return x if step == 1 else np.asarray(resample_poly(x, step.numerator, step.denominator))

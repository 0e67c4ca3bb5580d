"""What the training examples are made of."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mixture:
    """How often each kind of example is drawn.

    `changed`, `disturbed`, `hummed`: the shares of pairs with such a twin.
    `roughened`: the share whose twin has fast, irregular waves, of which `rough_lapse` may be lost.
    They look like muscle noise, so without them a model takes the detail out of every small wave.
    `lag`: the further share that may be lost of what is new between the PR and ST segments, since
    only earlier beats can steady the ST level. It holds for the first chunk of a change that is in
    each beat. `lapse` is the same for a change that is not.
    `later_demand`: the further share that must be kept of a change in each beat, after that chunk.
    `least_wave_snr_db`: a change is asked for only while the noise above 1.5 Hz, where the waves
    lie, is this far below the ECG. Beyond that, a small wave cannot be told from the noise.
    `noiseless`: of changed pairs, those with no noise, where `noiseless_demand` more must be kept.
    `unclean`: of those, the ones whose heart has faint noise of its own, as most recordings do.
    `mild`: of disturbances, those that are a brief glitch and a step of a few mV.
    `quiet`: of examples, those with no noise. `hum` is the share of these that have hum.
    `own_hum`: of the others, those with a trace of hum that is to be kept, as a clean recording
    has. Without them a model learns a fixed notch, which takes a little of every QRS complex.
    `exact_hum`: of hums, those at 50 or 60 Hz within 0.1%. At 30 steps a second, 60 Hz is alike in
    every hop, so the memory takes it for part of the beat.
    `hiss`: of noises, a further share that are white or like muscle.
    `faint`: of noisy examples, those at 14 to 28 dB and not at −2 to 14.
    `low_passed`: of examples with no hum, those that a device's own low-pass has smoothed.
    """

    changed: float = 0.5
    disturbed: float = 0.14
    hummed: float = 0.0
    roughened: float = 0.0
    rough_lapse: float = 0.03
    lag: float = 0.25
    lapse: float = 0.45
    later_demand: float = 0.04
    least_wave_snr_db: float = 13.0
    noiseless: float = 0.16
    noiseless_demand: float = 0.08
    unclean: float = 0.0
    mild: float = 0.2
    quiet: float = 0.25
    hum: float = 0.42
    own_hum: float = 0.0
    exact_hum: float = 0.0
    hiss: float = 0.0
    faint: float = 0.2
    low_passed: float = 0.14

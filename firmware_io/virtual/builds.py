"""TI's firmware builds, as their sources and manuals describe them.

Nothing here is derived from our profiles or our driver, so that tests can find errors in those.
"""

from dataclasses import dataclass, field

#: The number of words that each command's line must have, counting the command itself.
_FRONT_END = {
    "dfeDataOutputMode": 2, "channelCfg": 4, "adcCfg": 3, "profileCfg": 15, "chirpCfg": 9,
    "frameCfg": 8, "lowPower": 3, "adcbufCfg": 6,
}  # fmt: skip
_LAB = _FRONT_END | {"guiMonitor": 6, "vitalSignsCfg": 10, "motionDetection": 5}
_DSP_LAB = _LAB | {"calibDcRangeSig": 6, "clutterRemoval": 3}
_DEMO = _FRONT_END | {
    "guiMonitor": 8, "multiObjBeamForming": 4, "calibDcRangeSig": 6, "clutterRemoval": 3,
    "compRangeBiasAndRxChanPhase": 26, "measureRangeBiasAndRxChanPhase": 4,
    "extendedMaxVelocity": 3, "CQRxSatMonitor": 6, "CQSigImgMonitor": 4, "analogMonitor": 3,
    "lvdsStreamCfg": 5,
}  # fmt: skip
_SDK_2 = _DEMO | {"cfarCfg": 9, "peakGrouping": 7, "nearFieldCfg": 5}
_SDK_3 = _DEMO | {"cfarCfg": 10, "aoaFovCfg": 6, "cfarFovCfg": 5}
_SDK_3_5 = _SDK_3 | {"calibData": 4}
_BPM = {"bpmCfg": 5}
_TWO_TX = {"compRangeBiasAndRxChanPhase": 18}


@dataclass(frozen=True, slots=True)
class Build:
    """One firmware build. `platform` and `sdk` are written as its `version` command prints them."""

    platform: str
    sdk: str
    words: dict[str, int] = field(repr=False)
    prompt: str = "mmwDemo:/>"
    #: Whether it fails an assertion when it is started with a configuration a second time.
    starts_once: bool = False

    @property
    def is_lab(self) -> bool:
        """Whether it is the Vital Signs lab. Otherwise it is the out-of-box demo."""
        return "vitalSignsCfg" in self.words

    @property
    def is_strict(self) -> bool:
        """Whether it starts only after receiving all of its commands, as SDK 3's demo does."""
        return self.sdk >= "03" and not self.is_lab

    @property
    def band_ghz(self) -> tuple[float, float]:
        """Return the lowest and the highest frequency that its synthesiser can sweep."""
        return (60, 64) if self.platform.startswith("xWR6") else (76, 81)


BUILDS = {
    "xwr14xx-lab": Build("xWR14xx", "02.01.00.04", _LAB | {"adcbufCfg": 5}, "vitalSignsDemo:/>"),
    "xwr16xx-lab": Build("xWR16xx", "02.00.00.04", _DSP_LAB),
    "xwr68xx-lab": Build("xWR68xx", "03.05.00.04", _DSP_LAB, starts_once=True),
    "xwr16xx-sdk2.1": Build("xWR16xx", "02.01.00.04", _SDK_2 | _BPM | _TWO_TX),
    "xwr16xx-sdk3.6": Build("xWR16xx", "03.06.00.00", _SDK_3_5 | _BPM | _TWO_TX),
    "xwr18xx-sdk3.5": Build("xWR18xx", "03.05.00.04", _SDK_3_5),
    "xwr64xx-sdk3.5": Build("xWR64xx", "03.05.00.04", _SDK_3_5),
    "xwr68xx-sdk3.3": Build("xWR68xx", "03.03.00.02", _SDK_3 | _BPM),
    "xwr68xx-sdk3.5": Build("xWR68xx", "03.05.00.04", _SDK_3_5 | _BPM),
    "xwr68xx-aop": Build("xWR68xx_AOP", "03.05.00.04", _SDK_3_5),
}

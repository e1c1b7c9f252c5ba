"""Every section and field of a RAW file of version 33 to 35, and what becomes of it.

A field is written `NAME=default`, or `NAME` if it must be given. A default of `'` marks text, and one of `*` depends
on the case. A field that begins with `~` changes neither flows nor supply. One in `UNHELD` is named where it is not
at its default. Any other is held, as far as `raw_remarks` does not say otherwise.
"""

import functools
from typing import NamedTuple

VERSIONS = 33, 34, 35
TEXT, BY_CASE = "'", "*"


class Section(NamedTuple):
    name: str
    spellings: str  # of its name in a comment, as a pattern
    since: int = 33
    dropped: str = ""  # the warning, if it has records that bear on flows or supply and are not read


SECTIONS = (
    Section("SYSTEM-WIDE", "SYSTEM.WIDE", 34),
    Section("BUS", "BUS"),
    Section("LOAD", "LOAD"),
    Section("FIXED SHUNT", "FIXED.*SHUNT"),
    Section("GENERATOR", "GEN(ERATOR)?"),
    Section("BRANCH", "(NON.?TRANSFORMER )?BRANCH"),
    Section("SYSTEM SWITCHING DEVICE", "(SYSTEM )?SWITCHING DEVICE", 34),
    Section("TRANSFORMER", "TRANSFORMER"),
    Section("AREA", "AREA( INTERCHANGE)?"),
    Section("TWO-TERMINAL DC", "(TWO|2).TERM.*"),
    Section("VSC DC LINE", "VSC.*|VOLTAGE SOURCE.*", dropped="VSC DC lines are dropped, with the power they carry"),
    Section("IMPEDANCE CORRECTION", ".*IMPEDANCE CORR.*"),  # named by the windings that use it
    Section("MULTI-TERMINAL DC", "MULTI.TERM.*", dropped="multi-terminal DC lines are dropped, with their power"),
    Section("MULTI-SECTION LINE", "MULTI.SECTION.*", dropped="the sections of multi-section lines fail apart"),
    Section("ZONE", "ZONE"),
    Section("INTER-AREA TRANSFER", "INTER.?AREA.*", dropped="scheduled inter-area transfers are ignored"),
    Section("OWNER", "OWNER"),
    Section("FACTS DEVICE", "FACTS.*", dropped="FACTS devices are dropped, with any series path that they give"),
    Section("SWITCHED SHUNT", "SWITCHED SHUNT"),
    Section("GNE DEVICE", "GNE.*", dropped="GNE devices are dropped, with the power they draw or give"),
    Section("INDUCTION MACHINE", "INDUCTION.*", dropped="induction machines are dropped, with their load or output"),
    Section("SUBSTATION", "SUBSTATION", 34, "substations' nodes and switches are ignored, so no open one splits a bus"),
)

UNHELD = {
    ("LOAD", "SCALE"): "fixed loads (SCALE 0) are scaled like any other",
    ("LOAD", "INTRPT"): "interruptible loads (INTRPT) count as firm",
    ("GENERATOR", "BASLOD"): "base-loaded machines (BASLOD) are dispatched like any other",
    ("TRANSFORMER", "TAB"): "impedance correction tables (TAB) are ignored, so those windings keep their own impedance",
    ("AREA", "PDES"): "areas' scheduled interchanges (PDES) are ignored",
}
CODES = {
    ("BUS", "IDE"): range(1, 5),
    ("LOAD", "STAT"): range(2),
    ("FIXED SHUNT", "STAT"): range(2),
    ("GENERATOR", "STAT"): range(2),
    ("BRANCH", "STAT"): range(2),
    ("SYSTEM SWITCHING DEVICE", "STAT"): range(3),
    ("TRANSFORMER", "CW"): range(1, 4),
    ("TRANSFORMER", "CZ"): range(1, 4),
    ("TRANSFORMER", "CM"): range(1, 3),
    ("TRANSFORMER", "STAT"): range(5),
    ("TWO-TERMINAL DC", "MDC"): range(3),
    ("SWITCHED SHUNT", "STAT"): range(2),
}


class Field(NamedTuple):
    name: str
    default: str  # empty if it must be given
    matters: bool


@functools.cache
def layout(section: str, version: int) -> tuple[tuple[Field, ...], ...]:
    """The fields of each line of a record; none for a section that is not read."""
    return tuple(tuple(map(_field, line.split())) for line in _lines(version).get(section, ()))


def _field(word: str) -> Field:
    name, _, default = word.removeprefix("~").partition("=")
    return Field(name, default, not word.startswith("~"))


def _lines(version: int) -> dict[str, tuple[str, ...]]:
    def since(first: int, fields: str) -> str:
        return fields if version >= first else ""

    def only(one: int, fields: str) -> str:
        return fields if version == one else ""

    owners = "~O1=1 ~F1=1 ~O2=0 ~F2=1 ~O3=0 ~F3=1 ~O4=0 ~F4=1"
    ratings = "RATEA=0 RATEB=0 RATEC=0 " + since(34, " ".join(f"~RATE{number}=0" for number in range(4, 13)))
    # The settings of a control count only with its mode, COD, MODSW or WMOD, which is named.
    winding = (
        f"WINDV=* NOMV=0 ANG=0 {ratings} COD=0 ~CONT=0 {since(35, '~NOD=0')} ~RMA=1.1 ~RMI=0.9 ~VMA=1.1 ~VMI=0.9 "
        f"~NTP=33 TAB=0 ~CR=0 ~CX=0 ~CNXA=0 {only(34, '~NOD=0')}"
    )
    converter = (
        "I ~NB=1 ~ANMX=90 ~ANMN=0 ~RC=0 ~XC=0 ~EBAS=0 ~TR=1 ~TAP=1 ~TMX=1.5 ~TMN=0.51 ~STP=0.00625 ~IC=0 "
        f"{since(35, '~ND=0')} ~IF=0 ~IT=0 ~ID=' ~XCAP=0 {only(34, '~ND=0')}"
    )
    blocks = " ".join(f"{since(35, f'~S{number}=1')} ~N{number}=0 ~B{number}=0" for number in range(1, 9))
    return {
        "BUS": ("I ~NAME=' BASKV=0 IDE=1 ~AREA=1 ~ZONE=1 ~OWNER=1 ~VM=1 ~VA=0 NVHI=1.1 NVLO=0.9 ~EVHI=1.1 ~EVLO=0.9",),
        "LOAD": (
            "I ID=' STAT=1 ~AREA=* ~ZONE=1 PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0 ~OWNER=1 SCALE=1 INTRPT=0 "
            + since(34, "DGENP=0 DGENQ=0 DGENF=0 ")
            + since(35, "~LOADTYPE='"),
        ),
        "FIXED SHUNT": ("I ID=' STAT=1 GL=0 BL=0",),
        "GENERATOR": (
            f"I ID=' PG=0 QG=0 QT=9999 QB=-9999 VS=1 IREG=0 {since(35, '~NREG=0')} ~MBASE=100 ~ZR=0 ~ZX=1 ~RT=0 ~XT=0 "
            f"~GTAP=1 STAT=1 ~RMPCT=100 PT=9999 PB=-9999 {since(35, 'BASLOD=0')} {owners} WMOD=0 ~WPF=1 "
            + only(34, "~NREG=0"),
        ),
        "BRANCH": (
            f"I J CKT=' R=0 X B=0 {since(34, '~NAME=' + TEXT)} {ratings} GI=0 BI=0 GJ=0 BJ=0 STAT=1 ~MET=1 ~LEN=0 "
            + owners,
        ),
        "SYSTEM SWITCHING DEVICE": (f"I J CKT=' X=0.0001 {ratings} STAT=1 ~NSTAT=1 ~MET=1 ~STYPE=1 ~NAME='",),
        "TRANSFORMER": (
            f"I J K=0 CKT=' CW=1 CZ=1 CM=1 MAG1=0 MAG2=0 ~NMETR=2 ~NAME=' STAT=1 {owners} ~VECGRP=' ~ZCOD=0",
            "R1-2=0 X1-2 SBASE1-2=* R2-3=0 X2-3=* SBASE2-3=* R3-1=0 X3-1=* SBASE3-1=* ~VMSTAR=1 ~ANSTAR=0",
            *[winding] * 3,
        ),
        "AREA": ("~I=0 ~ISW=0 PDES=0 ~PTOL=10 ~NAME='",),
        "TWO-TERMINAL DC": (
            "NAME=' MDC=0 RDC=0 SETVL=0 VSCHD=0 ~VCMOD=0 ~RCOMP=0 ~DELTI=0 ~METER=' ~DCVMIN=0 ~CCCITMX=20 ~CCCACC=1",
            converter,
            converter,
        ),
        "SWITCHED SHUNT": (
            f"I {since(35, 'ID=' + TEXT)} MODSW=1 ~ADJM=0 STAT=1 ~VSWHI=1 ~VSWLO=1 ~SWREG=0 {since(35, '~NREG=0')} "
            f"~RMPCT=100 ~RMIDNT=' BINIT=0 {blocks} {only(34, '~NREG=0')}",
        ),
    }

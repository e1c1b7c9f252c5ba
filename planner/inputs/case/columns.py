"""Each table's columns, the headers that stand for them, and the rules for their values."""

import re
from dataclasses import replace

from firmgrid.planner.inputs.cells.headers import Column
from firmgrid.planner.inputs.cells.tables import Rule

MAX_MW = 1e9
_NUMBERED = "busid busi busno busnumber node nodeid barra"
_NAMED = "busname name substation substationname station nodename nodo knoten noeud nœud"
_BUS = Column("bus", _NUMBERED, loose=_NAMED.replace(" name ", " ") + " connectionbus connectionpoint atbus location")
_REPAIR = Column(
    "repair_hours",
    "mttr mttrhours repairtime repair meantimetorepair outageduration",
    "hours",
    False,
    "duration repairduration meanrepairtime",
)
_OUTAGE = (
    Column("outage_profile", required=False),
    Column(
        "unavailability",
        "for forcedoutagerate efor unavail outageprobability",
        "share",
        False,
        "eford forcedoutage outagerate nichtverfügbarkeit indisponibilidad indisponibilidade indisponibilité",
    ),
    Column("availability", "", "share", False, "avail availabilityfactor"),
    Column(
        "failures_per_year",
        "failurerate lambda λ failures outagesperyear outagerate",
        "rate",
        False,
        "permoutrate permanentoutagerate forcedoutagerate outagefrequency failurefrequency outages faultrate faults",
    ),
    _REPAIR,
    Column("mttf_hours", "mttf meantimetofailure", "hours", required=False),
)
# A store's duration is how long it can discharge.
_STORE_OUTAGE = tuple(
    replace(column, loose=column.loose.removeprefix("duration ")) if column is _REPAIR else column for column in _OUTAGE
)
_STATUS = Column(
    "status",
    "inservice active enabled",
    required=False,
    loose="online operating operational inoperation genstatus brstatus servicestatus operatingstatus unitstatus "
    "linestatus projectstatus candidatestatus buildstatus estado état statut zustand inbetrieb situação",
)
_COUNT = Column("count", "units numberofunits quantity qty", "number", False)
# Units and stores have these only if they have max_new: any other cost may be that of fuel.
CANDIDATE = (
    Column("max_new", "", "number", False),
    Column("cost", "investment investmentcost capex", "number", False),
    Column("cost_unit", "", required=False, loose="costunits currency"),
)
_PROFILE = Column("profile", required=False)
_REVERSE = Column("reverse_mw", "reverse", "power", False)
_PER_CIRCUIT = "capacitypercircuit ratingpercircuit"
AREA = Column(
    "area",
    "",
    required=False,
    loose="areaname areaid areanumber busarea zone zonename loadzone region gebiet área zona",
)
_FROM_YEAR = Column(
    "from_year",
    "firstyear startyear yearfrom inserviceyear inservicedate inservicefrom onlineyear onlinedate commissioningyear",
    required=False,
    loose="buildyear yearbuilt commissioningdate commissioning commissioned cod startdate fromdate validfrom "
    "connectionyear connectiondate inbetriebnahme",
)
_UNTIL_YEAR = Column(
    "until_year",
    "lastyear endyear toyear yearuntil yearto until inserviceuntil",
    required=False,
    loose="retirementyear retireyear retirementdate retirement retires decommissioningyear decommissioningdate "
    "closureyear closuredate enddate untildate validuntil validto stilllegung",
)
_EARLIEST = Column(
    "earliest",
    "earliestyear earliestdate earliestinservice earliestinserviceyear earliestinservicedate",
    required=False,
    loose="earliestcod earlieststart earliestcommissioning availablefrom notbefore firstyear",
)
YEARS = (_FROM_YEAR, _UNTIL_YEAR, _EARLIEST)


def _with_units(names: str, units: str) -> str:
    return " ".join(name + unit for name in names.split() for unit in ("", *units.split()))


_TERMS = (
    _EARLIEST,
    Column(
        "life",
        _with_units("life lifetime economiclife assetlife", "years yrs yr"),
        "number",
        False,
        "usefullife servicelife lifespan nutzungsdauer",
    ),
    Column(
        "fixed_cost",
        _with_units("fixedcost fixedcosts fixedom fom fixedomcost annualfixedcost", "peryear year yr"),
        "number",
        False,
        "fixedoandm fixedopex annualom fixkosten",
    ),
)
_PRICES = (
    Column(
        "marginal_cost",
        _with_units(
            "marginalcost marginalcosts variablecost srmc", "mwh permwh eurmwh usdmwh gbpmwh eurpermwh usdpermwh"
        ),
        "number",
        False,
        "varcost runningcost operatingcost energycost dispatchcost grenzkosten",
    ),
    Column(
        "co2",
        _with_units("co2 co₂ co2emissions co2intensity co2rate", "tmwh tpermwh kgmwh"),
        "number",
        False,
        "emissionfactor emissionsfactor emissionrate emissionintensity carbonintensity emissions",
    ),
)
# These are looked for only with projects, a horizon or money: any other study may have them for its own purposes.
INVESTMENT: dict[str, tuple[Column, ...]] = {
    "generators": (_FROM_YEAR, _UNTIL_YEAR, *_TERMS, *_PRICES),
    "corridors": (_FROM_YEAR, _UNTIL_YEAR, *_TERMS),
    "storage": (_FROM_YEAR, _UNTIL_YEAR, *_TERMS),
    "response": (_FROM_YEAR, _UNTIL_YEAR, *_TERMS),
}
_BLOCKS = (_BUS, Column("quantity_mw", "quantity mw size volume", "power"), Column("price", "", "number"))
COLUMNS = {
    "buses": (
        Column("bus", f"{_NUMBERED} id number no", loose=_NAMED),
        Column(
            "load_mw",
            "load pd pload demand peak peakload peakdemand",
            "power",
            loose="maxload maxdemand maximumload maximumdemand activeload pset spitzenlast höchstlast last carga "
            "demanda charge",
        ),
        _PROFILE,
        Column("priority", "", "number", required=False),
        Column("x", "lon lng longitude", "number", required=False),
        Column("y", "lat latitude", "number", required=False),
    ),
    "generators": (
        _BUS,
        Column(
            "capacity_mw",
            "capacity pmax pnom size rating gmax installedcapacity maxp",
            "power",
            loose="netcapacity ratedpower ratedcapacity maxcapacity maxpower maxoutput maximumoutput maximumcapacity "
            "nameplatecapacity nameplate unitsize installed leistung potência potencia puissance capacidade capacidad",
        ),
        Column(
            "count",
            "units numberofunits nunits numunits noofunits quantity qty",
            "number",
            False,
            "unitcount noofmachines numberofmachines machines noofgenerators numberofgenerators noofsets sets anzahl "
            "cantidad quantidade unidades",
        ),
        Column("name", "", required=False, loose="unitname genuid generatorname generator"),
        _PROFILE,
        Column("maintenance_days", "", "number", False),
        *_OUTAGE,
        _STATUS,
    ),
    "corridors": (
        Column(
            "from_bus",
            "from fbus busfrom fromnode bus0",
            required=False,
            loose="frombusid frombusnumber frombusname fromsubstation sendingbus sendingend sending startbus start "
            "origin von de desde",
        ),
        Column(
            "to_bus",
            "to tbus busto tonode",
            required=False,
            loose="tobusid tobusnumber tobusname tosubstation bus1 receivingbus receivingend receiving endbus end "
            "destination nach para hasta",
        ),
        Column("ends", "fromto frombustobus", required=False, loose="route buses"),
        Column(
            "capacity_mw",
            "capacity rating ratea rate limit fmax pmax snom",
            "power",
            loose=f"{_PER_CIRCUIT} contrating continuousrating normalrating thermallimit thermalrating thermalcapacity "
            f"flowlimit linelimit linerating linecapacity maxflow capacidade capacidad",
        ),
        Column(
            "reactance_pu",
            "reactance x brx",
            "share",
            loose="seriesreactance linereactance reactancepercircuit reaktanz reatância reactancia",
        ),
        Column(
            "cost",
            "investment investmentcost constructioncost capex costpercircuit",
            "number",
            False,
            "capitalcost costperline buildcost kosten custo costo coste",
        ),
        Column("cost_unit", "", required=False, loose="costunits currency"),
        Column(
            "existing", "n0 existingcircuits circuits", "number", False, "existinglines noofcircuits numberofcircuits"
        ),
        Column("parallel", "numparallel", "number", False, "parallelcircuits parallellines"),
        Column(
            "max_new",
            "maxnewcircuits newmax maxadditions candidates",
            "number",
            False,
            "maxnewlines maximumnewcircuits maximumnew",
        ),
        Column("name", "corridor", required=False),
        Column("emergency_mw", "emergency", "power", False),
        _REVERSE,
        _PROFILE,
        *_OUTAGE,
        _STATUS,
    ),
    "outages": (
        Column("name", "cause", required=False),
        Column("takes", "takesout"),
        Column("share", "", "share", required=False),
        *_OUTAGE,
    ),
    "storage": (
        _BUS,
        Column(
            "power_mw",
            "power dischargepower discharge pnom",
            "power",
            loose="ratedpower powerrating powercapacity maxpower pmax",
            with_unit="capacity size rating",
        ),
        Column(
            "energy_mwh",
            "energy energycapacity storagecapacity",
            "energy",
            False,
            "ratedenergy energyrating usableenergy maxenergy enom emax",
            with_unit="capacity size rating storage volume",
        ),
        Column(
            "duration_hours",
            "duration maxhours storagehours storageduration dischargeduration dischargehours dischargetime",
            "hours",
            False,
            "hoursofstorage hoursatfullpower epratio energytopowerratio",
            with_unit="capacity size storage",
        ),
        Column("charge_mw", "charge chargepower", "power", False),
        Column("efficiency", "roundtripefficiency roundtrip", "share", False),
        Column("initial", "initialcharge initialsoc", "share", False),
        Column("inflow_mw", "inflow", "power", False),
        Column("inflow_profile", required=False),
        Column("name", required=False),
        _COUNT,
        *_STORE_OUTAGE,
        _STATUS,
    ),
    "response": (
        Column("name", "contract", required=False),
        _BUS,
        Column("power_mw", "power capacity size reduction", "power"),
        Column("hours_a_day", "hoursperday dailyhours maxhoursperday", "number", False),
        Column("hours_a_year", "hoursperyear yearlyhours annualhours maxhoursperyear", "number", False),
        _COUNT,
        _STATUS,
    ),
    "interfaces": (
        Column("name", "interface flowgate"),
        Column("corridors", "lines branches members"),
        Column("capacity_mw", "capacity limit forward forwardlimit rating", "power"),
        replace(_REVERSE, aliases="reverse reverselimit backward backwardlimit"),
        _PROFILE,
    ),
    "maintenance": (
        Column("name", "unit unitname generator"),
        Column("start", "startdate starthour from begin"),
        Column("end", "enddate endhour to until"),
    ),
    "projects": (
        Column("name", "project projectname", loose="projectid id title projekt"),
        Column("builds", "build", loose="adds components elements"),
        Column("removes", "remove", required=False, loose="retires replaces removals decommissions dismantles"),
        Column(
            "cost",
            "investment investmentcost capex projectcost",
            "number",
            False,
            "capitalcost totalcost costestimate estimatedcost kosten",
        ),
        CANDIDATE[2],
        Column("requires", "require dependson prerequisite prerequisites", required=False, loose="needs dependencies"),
        Column(
            "one_of",
            "exclusivegroup mutuallyexclusive mutuallyexclusivegroup",
            required=False,
            loose="alternativegroup optiongroup",
        ),
        Column("committed", "committedyear committeddate committedfor", required=False, loose="commitment"),
        *_TERMS,
        _STATUS,
    ),
    "demands": (
        Column("name", "demandname loadname", loose="customer site project projectname demand id"),
        _BUS,
        Column("load_mw", "load demand peak peakload peakdemand mw", "power", loose="size power capacity"),
        _PROFILE,
        replace(_FROM_YEAR, loose=f"{_FROM_YEAR.loose} from start year"),
        replace(_UNTIL_YEAR, loose=f"{_UNTIL_YEAR.loose} to end"),
        _STATUS,
    ),
    "offers": _BLOCKS,
    "bids": _BLOCKS,
}
# Columns that describe a row and could not change an index. Any other that is not used gets a warning.
DESCRIPTIVE = re.compile(
    r"(bus|gen|unit|plant|line|branch|circuit|area|zone|generator)?"
    r"(name|u?id|no|number|label|code|type|group|kind|category|fuel|technology|carrier|owner|operator|area|subarea|zone"
    r"|subzone|region|country|notes?|comments?|remarks?|description|source|assumed|ckt|index|unnamed0|length(km|mi|miles)?|km"
    r"|(base|voltage|nominal)?kv|voltage|vnom|r|b|resistance|susceptance|vm|va|vmag|vangle|qd|mvarload|[pq]min|qmax|lat|lon)"
)


def between(low: float, high: float, whole: bool = False) -> Rule:
    def rule(value: float) -> str | None:
        if value < low:
            return "is negative." if low == 0 else f"is below {low:g}, the least that is allowed."
        if value > high:
            return f"is above {high:g}, the most that is allowed."
        return "is not a whole number." if whole and value != int(value) else None

    return rule


def probability(value: float) -> str | None:
    if 1 < value < 100:
        return f"is not a probability. If it is a percentage, write {value / 100:g} or {value:g}%."
    if value == 1:
        return "means always out. Remove the row, or if it is a percentage, write 0.01 or 1%."
    return None if 0 <= value < 1 else "is not a probability."

"""The words that tables use, and what they stand for. Case, spacing and punctuation never matter."""

from __future__ import annotations


def _listed(**phrases: str) -> dict[str, tuple[str, ...]]:
    return {name: tuple(phrase.strip() for phrase in text.split(",")) for name, text in phrases.items()}


def _spellings(**names: str) -> dict[str, str]:
    return {
        word + plural: name
        for name, words in names.items()
        for word in (name, *words.split())
        for plural in ("", "s")[: 1 + (len(word) > 1)]
    }


# Headers of the product's name, in order of preference where a table has several.
NAME_HEADERS, DESCRIPTIONS, UNIT_HEADERS, FORECAST_PERIODS, FORECAST_QUANTITIES = _listed(
    names="""name, sku, product, product name, item, item name, part, part number, part no, article, product id,
        product code, item id, item code, item number, item no, material, code, id, products, description, sku id,
        sku code, sku number, sku no, sku name, material number, material no, material code, material id, matnr,
        internal reference, default code, stock code, part id, part code, part name, product number, product no,
        article number, article no, artikel, artikelnummer, artikelnr, materialnummer, produkt, display name,
        row labels, product internal reference, material description, item description, product description,
        part description, maktx""",
    descriptions="""description, material description, item description, product description, part description,
        sku description, desc, maktx, bezeichnung, materialkurztext, product name, item name, part name, sku name,
        display name, name""",
    units="unit, units, un, uom, unit of measure, time unit, per, period, basis, frequency, einheit",
    periods="""period, month, week, quarter, date, day, year, bucket, time, week starting, week commencing, week ending,
        period start, start date, due date, year month, period no, week no, periode, monat, woche""",
    quantities="quantity, qty, units, volume, amount, value, menge",
).values()

# A header of these means its parameter for certain, so two of them for one parameter are a fault.
SYNONYMS = _listed(
    demand_rate="demand, usage, usage rate, consumption, sales rate",
    period_demand="demand, demand per period",
    production_rate="production, prod rate, output rate, run rate, machine rate, throughput",
    setup_cost="changeover cost, order cost, ordering cost",
    setup_time="changeover time, changeover, setup",
    holding_cost="holding, carrying cost, storage cost, inventory cost",
    carrying_rate="holding rate, holding cost rate, carrying charge, carrying cost rate",
    backorder_cost="backorder, shortage cost, backlog cost",
    unit_cost="cost per unit, production cost, standard cost, variable cost, item cost",
    disposal_cost="scrap cost, scrapping cost",
    defect_fraction="""defect rate, defect, defects, defective, defective rate, fraction defective, scrap, scrap rate,
        scrap fraction, reject rate""",
    price="selling price, sales price, unit price",
    salvage_price="salvage value",
    screening_rate="inspection rate",
    lot_multiple="pack size, pack, case size, batch multiple, order multiple",
)
# These count unless a synonym is there too. A unit in brackets holds where the header states none.
# The field names of SAP, Odoo and ERPNext are among them; docs/files.md gives their meanings.
USUAL_HEADERS = _listed(
    demand_rate="""forecast, demand forecast, sales forecast, forecast demand, units sold, quantity sold, qty sold,
        sales volume, sales quantity, requirement, offtake, eau (/year), bedarf, verbrauch, absatz""",
    production_rate="""prod, production capacity, production speed, line speed, line rate, machine speed, run speed,
        capacity, output, rate, speed, leistung, produktionsrate""",
    setup_cost="""cost per setup, cost per order, cost per changeover, cost per run, cost per batch, fixed order cost,
        reorder cost, cost per po, po cost, cost per purchase order, purchase order cost,
        co cost, losfx, lot size independent costs, rüstkosten, bestellkosten, losfixe kosten""",
    setup_time="""co time, setup duration, changeover duration, make ready time, hours per setup (h),
        minutes per setup (min), time start (min), time before prod (min), rüstzeit""",
    holding_cost="inventory holding cost, inventory carrying cost, stock holding cost, carrying, lagerkosten",
    carrying_rate="inventory carrying rate, inventory holding rate, lagerkostensatz, lagerzinssatz",
    backorder_cost="backordering cost, backorder penalty",
    unit_cost="""standard price, std price, std cost, stprs, valuation rate, cost price, purchase price,
        purchase cost, cost per piece, cost each, piece cost, product cost, manufacturing cost, standardpreis,
        stückkosten, herstellkosten""",
    defect_fraction="""reject, rejection, rejection rate, waste, waste rate, spoilage, yield loss, process loss (%),
        process loss percentage (%), operation scrap (%), ausschuss, ausschussquote""",
    price="list price, standard selling rate",
    lot_multiple="""rounding value, bstrf, rundungswert, qty multiple, multiple quantity, case pack, pack qty,
        units per pack, units per case, lot size multiple""",
    min_lot="""min lot size, minimum lot, minimum lot size, lot size min, min batch, min batch size, minimum batch,
        minimum batch size, batch min, batch size min, smallest batch, least batch, min run, minimum run, moq,
        min order, minimum order, min order qty, minimum order qty, minimum order quantity, bstmi, mindestlosgröße""",
    max_lot="""max lot size, maximum lot, maximum lot size, lot size max, max batch, max batch size, maximum batch,
        maximum batch size, batch max, batch size max, largest batch, max run, maximum run, max order,
        maximum order, max order qty, maximum order quantity, bstma, maximale losgröße""",
    machine="""work center, work centre, workstation, production line, machine id, machine name, machine no,
        workcenter id, arbpl, arbeitsplatz, maschine""",
    stock_on_hand="""on hand, on hand stock, on hand inventory, qty on hand, quantity on hand, opening stock,
        opening inventory, initial inventory, initial stock, starting inventory, beginning inventory, current stock,
        stock, in stock, stock level, inventory, unrestricted, unrestricted stock, labst, qty available, actual qty,
        bestand, lagerbestand""",
    safety_stock="buffer stock, safety inventory, eisbe, sicherheitsbestand",
    lead_time="""replenishment lead time, restock lead time, supplier lead time, manufacturing lead time,
        manuf lead time (days),
        delivery lead time, delivery time, lt, planned delivery time (calendar days), plifz (calendar days),
        planned deliv time (calendar days), in house production time (days), dzeit (days), produce delay (days),
        lieferzeit, wiederbeschaffungszeit""",
    demand_sd="""demand std, demand stdev, demand std dev, demand standard deviation, demand deviation, demand sigma,
        sd demand, sd of demand, std dev demand, std dev of demand, stdev demand, stdev of demand, sigma demand,
        standard deviation of demand""",
    service_level="cycle service level, target service level, service level target, csl, lgrad (%), servicegrad",
    fill_rate="target fill rate, fill rate target",
    price_breaks="quantity breaks, price tiers, price scale, quantity discounts, staffelpreise",
    discount="discount type, discount scheme",
    rework_share="reworkable, reworkable share, share reworked, rework fraction",
    rework_rate="rework speed",
    available_time="available, available hours (h), time available, hours available (h)",
    max_overtime="maximum overtime, overtime limit",
    overtime_cost="overtime rate",
    period_length="bucket length",
    good_share="""yield, yield rate, first pass yield, fpy, process yield, quality, quality rate, good parts,
        ausbeute""",
    added_scrap="assembly scrap (%), assy scrap (%), a scrap (%), ausss (%), baugruppenausschuss (%)",
    piece_time="""cycle time, ideal cycle time, machine cycle time, cycle, ct, run time, run, processing time,
        process time, machine time, operation time, standard time, time per piece, time per unit, time per part,
        piece time, manual duration (min), default duration (min), time cycle manual (min), zykluszeit, stückzeit""",
    pieces_per_cycle="""cavities, default capacity, cavity, no of cavities, pieces per cycle, parts per cycle,
        base quantity, base qty""",
    oee="oee, overall equipment effectiveness",
    availability="availability, uptime",
    performance="performance, efficiency, time efficiency (%), line efficiency, machine efficiency",
    cleanup_time="cleanup time, cleanup, cleaning time, teardown time, time stop (min), time after prod (min)",
    price_unit="""price unit, peinh, preiseinheit, per, price per, cost per, price uom, cost uom, pricing unit,
        pricing uom, price basis, cost basis, price unit of measure, price qty, price quantity""",
)
# These may mean something else, so they count only if nothing else gives the parameter, and with a warning.
LAST_RESORTS = _listed(
    demand_rate="sales, volume",
    unit_cost="cost, unit price, price, unit value, value per unit, moving price, moving average price, verpr",
    demand_sd="standard deviation, std dev, stdev, sigma",
)
# These say too little without a unit of time: `Setup` may be a cost, and `Capacity` a tank's.
NEEDS_A_UNIT = {"setup", "changeover", "prod", "capacity", "output", "rate", "speed", "volume", "available", "cleanup"}
# And these without a %: `Availability` may be a stock, and `Quality` a grade.
NEEDS_A_PERCENT = {"availability", "performance", "quality"}
# Plainer words for a header's period, as patterns.
PERIOD_REWORDINGS = {
    r"\b(half|semi)[- ]?(yearly|annual(ly)?)\b(.*)": r"\4 per 6 months",
    r"\bfortnightly\b(.*)": r"\1 per 2 weeks",
    r"\b(\d+)d\b": r"\1 days",
    **{
        r"\bjahres(?=\w)": "yearly ",
        r"\bmonats(?=\w)": "monthly ",
        r"\bwochen(?=\w)": "weekly ",
        r"\btages(?=\w)": "daily ",
    },
}
# Words in a mapped header that change its numbers in a way that cannot be told.
UNCLEAR_WORDS = r"\b([ymq]td|mm?|bn|billions?|bi[- ]?\w+ly|fortnight|(avg|average|mean)\b.*\b(last|past) \d+ \w+)\b"
# Never read, but pointed out when their parameter is not given.
DOUBTFUL = _listed(
    machine="line, press, resource, cell, equipment",
    defect_fraction="loss, losses, shrinkage, nok",
    performance="utilisation, utilization",
    pieces_per_cycle="capacity, batch_size",
)
# Words beside a parameter's that leave its meaning as it is.
FILLERS = r"sum of|avg|average|mean|expected|planned|est|estimated|standard|nominal|of|the"
# Words in a band or a title that stand for all parameters with these powers of (money, unit, time).
KINDS = {r"quantit(y|ies)|volumes?|qty": {(0, 1, 0), (0, 1, -1)}, r"times?|durations?": {(0, 0, 1)}}
GROUP_WORDS = r"costs?|quantit(?:y|ies)|volumes?|rates?|times?|durations?|figures|values|data|all"

# Columns that give a parameter indirectly: their own unit, and that parameter.
INDIRECT = {
    "good_share": ("", "defect_fraction"),
    "added_scrap": ("", "defect_fraction"),
    "piece_time": ("time/unit", "production_rate"),
    "pieces_per_cycle": ("units", "production_rate"),
    "oee": ("", "production_rate"),
    "availability": ("", "production_rate"),
    "performance": ("", "production_rate"),
    "cleanup_time": ("time", "setup_time"),
    "price_unit": ("units", "unit_cost"),
}
# Those that only adjust another column, and the columns that they can adjust.
ADJUSTS = {
    **dict.fromkeys(("oee", "availability", "performance"), ("production_rate", "piece_time")),
    **{"pieces_per_cycle": ("piece_time",), "cleanup_time": ("setup_time",)},
    "price_unit": ("unit_cost", "price_breaks"),
}
# What a header means when its unit fits only that: `Holding cost (%)`, `Run rate (s/pc)`, `Setup ($)`.
BY_UNIT = {
    "holding_cost": "carrying_rate",
    "carrying_rate": "holding_cost",
    "production_rate": "piece_time",
    "piece_time": "production_rate",
    "setup_time": "setup_cost",
    "rework_rate": "rework_share",
}
# Columns for one parameter, or its alternative, that exclude each other.
RIVALS = (
    ("defect_fraction", "good_share", "added_scrap"),
    ("production_rate", "piece_time"),
    ("holding_cost", "carrying_rate"),
)
DEMANDS = ("demand", "demand_rate", "period_demand")
# Shares near 1, of which 95 can only be a percentage.
HIGH_SHARES = {"good_share", "oee", "availability", "performance", "service_level", "fill_rate"}
# ERP systems write 0 for "not set".
ZERO_IS_BLANK = {"max_lot", "service_level", "fill_rate", "price_unit", "pieces_per_cycle"}

# Names that the first release left to users, in models where no name of the same group is required.
ADDED = (
    ("machine", "min_lot", "max_lot", "stock_on_hand", "lead_time", "reorder_point", "demand_sd", "service_level"),
    ("fill_rate", "safety_stock", "safety", "price_breaks", "discount", "unit_price", "changeovers"),
    ("rework_share", "rework_rate", "rework_cost", "rework_time", "rework"),
)
# Of those, the ones that change no plan unless one of these others is given.
NEEDS = {"stock_on_hand": (), **dict.fromkeys(("lead_time", "demand_sd"), ("service_level", "fill_rate"))}
# And the ones that mean nothing without another.
COMPANIONS = {
    **{"service_level": "demand_sd", "fill_rate": "demand_sd", "discount": "price_breaks"},
    **{"rework_rate": "rework_share", "rework_cost": "rework_share", "rework_share": "rework_rate"},
}

TIMES = _spellings(
    second="s sec sek sekunden", minute="min minuten", hour="h hr std stunde stunden", shift="schicht",
    day="d workday tag tage", week="w wk woche wochen", month="mo mth monat monate", quarter="qtr",
    year="y yr a annum jahr",
)  # fmt: skip
ADJECTIVES = {
    word: name
    for name, words in _listed(
        year="annual, annually, annualised, annualized, yearly, yrly, ltm, ttm, jährlich, annuel, annuelle, anual",
        quarter="quarterly, qtrly",
        month="monthly, mthly, monatlich, mensuel, mensuelle, mensual, mensal",
        week="weekly, wkly, wöchentlich, hebdomadaire, semanal",
        day="daily, täglich, journalier, diario, diaria",
        hour="hourly, hrly",
    ).items()
    for word in words
}
# "unit" stands for whatever the plant counts in. Any two of the others contradict each other.
ITEMS = _spellings(
    unit="u qty quantity un", piece="pc pce item each ea part stk st stck stück nos", kg="kilo kilogram", g="gram",
    tonne="t ton", lb="pound", litre="l liter", metre="meter", box="boxe", case="", pallet="", bottle="", roll="",
    bag="", carton="ctn", drum="",
)  # fmt: skip
# These hold a number of pieces that the word does not tell.
PACKS = ("box", "case", "pallet", "carton", "bag", "drum", "roll")
PRICE = "money/unit"
CURRENCIES = {
    **dict(zip("$€£¥₹₩₽₺", "$€£¥₹₩₽₺", strict=True)),
    **{"usd": "$", "dollar": "$", "dollars": "$", "eur": "€", "euro": "€", "euros": "€", "gbp": "£"},
    **{"jpy": "¥", "cny": "¥", "inr": "₹", "rs": "₹", "cad": "$", "aud": "$", "money": "money"},
    **{code: code.upper() for code in ("chf", "sek", "nok", "dkk", "kr", "pln", "zł", "czk", "brl", "mxn")},
}
del TIMES["sek"]  # the Swedish krona
# A bare M is missing on purpose: it is a million to some, and a thousand to others.
SCALES = {
    **dict.fromkeys(("k", "thousand", "thousands", "tsd", "tausend"), 1e3),
    **dict.fromkeys(("million", "millions", "mn", "mio"), 1e6),
    **{"hundred": 100, "hundreds": 100, "lakh": 1e5, "lakhs": 1e5, "crore": 1e7, "crores": 1e7},
    **{"dozen": 12, "dozens": 12, "doz": 12, "cent": 0.01, "cents": 0.01, "¢": 0.01, "pence": 0.01},
}
PERCENTS = {"%": 1.0, "percent": 1.0, "percentage": 1.0, "pct": 1.0, "perc": 1.0, "prozent": 1.0, "‰": 0.1, "ppm": 1e-4}
# What an amount may be counted per, with no effect on it.
COUNTED = {"setup", "changeover", "run", "lot", "batch", "order", "cycle", "period", "fraction", "share", "1"}
ORDERS = r"p\.?o|wo|(?:purchase|work|production) order|purchase|replenishment|delivery|shipment"
MONTHS = (
    *("jan january januar", "feb february februar", "mar march mär mrz märz", "apr april", "may mai", "jun june juni"),
    *("jul july juli", "aug august", "sep sept september", "oct october okt oktober", "nov november"),
    "dec december dez dezember",
)

# In a sheet with its products across the page, these head no product.
REMARKS = ("symbol", "notation", "description", "meaning", "note", "notes", "comment", "comments", "remarks", "source")
# Rows that are no products. A name that only holds one of the TOTAL_WORDS must also add up other rows.
TOTALS = (
    r"(grand |overall )?(totals?|totale|totaal|sum|summe|gesamt(summe)?|somme|suma|average|mean)\W*(\(.*\))?|Σ|\*+"
    r"|\W*(sub-? ?total|grand total|zwischensumme)\b.*|.*\bsub-? ?total\W*|totals?( for |:).*"
)
TOTAL_WORDS = (
    *("total", "totals", "subtotal", "subtotals", "totale", "totaal", "sum", "summe", "zwischensumme", "suma", "somme"),
    *("gesamt", "gesamtsumme", "gesamtergebnis", "ergebnis", "result", "average", "mean"),
)
# In a planning grid, rows of these stand beside a product's forecast.
OTHER_FIGURES = r"\b(stock|inventory|on.hand|receipts?|supply|production|balance|planned orders?|cover(age)?|bestand)\b"
ALL_PRODUCTS = r"all( products| items| parts| skus| materials)?"
STATISTICS = r"(min|max|count|median)(imum)?:?"
NOTES = r"[*#(]|(notes?|source|remarks?|comments?|legend|printed|generated|exported|prepared|page|end of)\b|.*:$"

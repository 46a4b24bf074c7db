"""One plant of two products, as different systems and planners would export it.

Each entry is the file's text, the keywords that its user would give, and words that a warning must hold.
"""

# ruff: noqa: E501
TABLES = {
    "framed list with pages and sums": (
        """20.12.2026            Dynamic List Display                    1
---------------------------------------------------------------------------
|Material|Material description|BUn|Annual usage|Output ST/H|Setup MIN|LSI costs|Std price|per|Stor.costs % p.a.|Scrap %|
|-------------------------------------------------------------------------|
|A       |Crate               |ST | 12.000,000 |   12,000  |  90,0   | 150,00  |1.200,00 |100|   20,0   | 5,00  |
---------------------------------------------------------------------------
20.12.2026            Dynamic List Display                    2
|Material|Material description|BUn|Annual usage|Output ST/H|Setup MIN|LSI costs|Std price|per|Stor.costs % p.a.|Scrap %|
|B       |Lid                 |ST |  6.000,000 |   15,000  |  30,0   | 200,00  |    7,50 |  1|   20,0   | 2,00  |
|*       |                    |ST | 18.000,000 |           |         |         |         |   |          |       |
---------------------------------------------------------------------------
""",
        {"columns": {"setup_cost": "LSI costs", "carrying_rate": "Stor.costs % p.a."}},
        ["total"],
    ),
    "technical field names": (
        """MATNR\tMAKTX\tWERKS\tMEINS\tJahresbedarf\tLeistung (Stk/Std)\tRüstzeit (Min)\tLOSFX\tSTPRS\tPEINH\t\
Lagerkostensatz (% p.a.)\tAUSSS
A\tKiste\t1000\tST\t12000\t12\t90\t150\t12000\t1000\t20\t5,2631579
B\tDeckel\t1000\tST\t6000\t15\t30\t200\t750\t100\t20\t2,0408163
""",
        {},
        ["added on top"],
    ),
    "operations with cleanup and efficiency": (
        """Internal Reference,Cost,Sales Price,Monthly forecast,Manual Duration,Time Efficiency,Setup Time (minutes),\
Cleanup Time (minutes),Setup cost,Scrap %
A,12,30,1000,4,80,60,30,150,5
B,7.5,19,500,4,100,20,10,200,2
""",
        {"parameters": {"carrying_rate": "20%/year"}},
        ["Time Efficiency"],
    ),
    "a row of units": (
        """Part No,Demand,Line speed,Changeover,Changeover cost,Holding cost,Reject rate
,'000 pcs/yr,pcs/hr,hrs,EUR,EUR/pc/yr,%
A,12,12,1.5,150,2.4,5
B,6,15,0.5,200,1.5,2
""",
        {},
        [],
    ),
    "bands saved as CSV": (
        """,Per month,,Setup,,Holding,Quality
Item,Demand,Capacity,Hours,Cost,Cost per year,Yield %
A,1000,4000,1.5,150,2.4,95
B,500,5000,0.5,200,1.5,98
""",
        {},
        ["Per month"],
    ),
    "headers wrapped over two rows": (
        """Item,Annual,Production,Setup,Setup,Holding,Scrap
number,demand,rate per hour,time (min),cost,cost per year,rate
A,12000,12,90,150,2.4,5%
B,6000,15,30,200,1.5,2%
""",
        {},
        [],
    ),
    "database column names": (
        """item_id,avg_daily_demand_units,units_per_hour,setup_time_mins,setup_cost_usd,unit_cost_usd,\
annual_holding_cost_pct,defect_ppm
A,48,12,90,150,12,20,50000
B,24,15,30,200,7.5,20,20000
""",
        {},
        [],
    ),
    "camel case": (
        """ProductCode,AnnualDemandQty,CycleTimeSec,Cavities,ChangeoverMinutes,CostPerSetup,StdCost,CarryingCostPct,FPY
A,12000,1200,4,90,150,12,20,0.95
B,6000,480,2,30,200,7.5,20,0.98
""",
        {},
        ["Cavities"],
    ),
    "quarters with a total": (
        """SKU,Q1 2027,Q2 2027,Q3 2027,Q4 2027,Total,Rate (pcs/h),Setup (h),Setup ($),Holding ($/pc/yr),Scrap %
A,2000,4000,3500,2500,12000,12,1.5,150,2.4,5
B,1500,1500,1000,2000,6000,15,0.5,200,1.5,2
Grand Total,3500,5500,4500,4500,18000,,,,,
""",
        {},
        ["Grand Total", "mean"],
    ),
    "months under a band in thousands": (
        """,Forecast (k pcs),,,,,,,
SKU,Nov-26,Dec-26,Jan-27,Run rate per hour,Setup time (h),Setup cost,Holding cost p.a.,Scrap %
A,0.9,1,1.1,12,1.5,150,2.4,5
B,0.5,0.25,0.75,15,0.5,200,1.5,2
""",
        {},
        ["mean"],
    ),
    "American dates": (
        """Part,1/1/2027,2/1/2027,3/1/2027,Pieces per shift,Setup hrs,Setup $,Holding $/unit/month,Scrap pct
A,"1,000",900,"1,100",96,1.5,$150.00,$0.20,5
B,500,500,500,120,0.5,$200.00,$0.125,2
""",
        {},
        ["month"],
    ),
    "prices and hours per thousand": (
        """Item,Usage last 12 months,Run hours per 1000 pcs,Setup hours,Setup cost,"Cost per 1,000",\
Carrying cost (% of value p.a.),Waste %
A,12000,83.3333333,1.5,150,12000,20,5
B,6000,66.6666667,0.5,200,7500,20,2
""",
        {},
        [],
    ),
    "a unit beside each value": (
        """Material;Demand;Demand period;Production rate (PC/H);Setup time;Unit;Setup cost;Holding cost/year;Scrap %
A;1000;Month;12;90;MIN;150;2,4;5
B;6000;Year;15;0,5;H;200;1,5;2
""",
        {},
        [],
    ),
    "products across the page": (
        """Parameter,A,B
Annual demand,12000,6000
Production rate (units/day),192,240
Setup time (hours),1.5,0.5
Setup cost,150,200
Holding cost per unit per year,2.4,1.5
Defect rate,5%,2%
""",
        {},
        [],
    ),
    "group headings and unlabelled sums": (
        """Code,Annual demand,Run rate (pcs/h),Setup (min),Setup cost,Holding cost per year,Scrap %
CRATES,,,,,,
A,12000,12,90,150,2.4,5
Z,0,n/a,n/a,n/a,1,0
LIDS,,,,,,
B,6000,15,30,200,1.5,2
,18000,,,,,

Source: planning, March run
Printed:,2026-12-20
""",
        {},
        ["CRATES", "no demand", "total"],
    ),
    "units in the title": (
        """Moulding shop
Demand in thousands per year; setup times in minutes

SKU,Demand,Run rate (pcs/h),Setup time,Setup cost,Holding cost per year,Scrap %
A,12,12,90,150,2.4,5
B,6,15,30,200,1.5,2
""",
        {},
        ["thousands", "minutes"],
    ),
    "units in a footnote": (
        """SKU,Demand,Run rate (pcs/h),Setup time (min),Setup cost,Holding cost per year,Scrap %
A,1000,12,90,150,2.4,5
B,500,15,30,200,1.5,2

* Demand is per month
""",
        {},
        ["per month"],
    ),
    "foreign headers, mapped": (
        """Réf;Besoin monthly (x1000);Cadence s/pc;Réglage_minutes;Lancement k€;Possession %/yr;Valeur;First pass yield pct
A;1;300;90;0,15;20;12;95
B;0,5;240;30;0,2;20;7,5;98
""",
        {
            "columns": {
                **{"name": "Réf", "demand_rate": "Besoin monthly", "production_rate": "Cadence s/pc"},
                **{"setup_time": "Réglage_minutes", "setup_cost": "Lancement k€", "unit_cost": "Valeur"},
                **{"holding_cost": "Possession %/yr", "defect_fraction": "First pass yield pct"},
            }
        },
        [],
    ),
    "a Markdown table": (
        """| Product | Demand / yr | Prod. rate / h | C/O time (min) | C/O cost | Holding cost / yr | Scrap |
|:--|--:|--:|--:|--:|--:|--:|
| A | 12k | 12 | 90 | 150 | 2.4 | 5% |
| B | 6k | 15 | 30 | 200 | 1.5 | 2% |
""",
        {},
        [],
    ),
    "columns lined up with spaces": (
        """STOCK PLANNING REPORT
ITEM   ANNUAL USAGE   RUN RATE/HR   SETUP HRS   SETUP COST   HOLDING COST/YR   SCRAP PCT
====   ============   ===========   =========   ==========   ===============   =========
A             12000            12        1.50       150.00              2.40           5
B              6000            15        0.50       200.00              1.50           2
*** END OF REPORT ***
""",
        {},
        [],
    ),
    "a worked sheet with its results": (
        """SKU,Monthly demand,Annual demand,Run rate (pcs/h),Setup (min),Ordering cost (S),Unit price,Holding cost,\
Scrap %,EOQ,Annual ordering cost,Total holding cost
A,1000,12000,12,90,150,12,20%,5,1225,1469,1469
B,500,6000,15,30,200,7.5,20%,2,1265,949,949
""",
        {},
        ["Unit price"],
    ),
    "the parts of OEE": (
        """Item Name,Item Code,Demand (Nos/Month),Ideal cycle time (min),Availability %,Performance %,Quality %,\
Setup Time (In Mins),Setup Cost (INR),Holding cost (INR/Nos/Year)
Crate,A,1000,3.6,80,90,95,90,150,2.4
Crate,B,500,3,75,100,98,30,200,1.5
""",
        {},
        ["Availability"],
    ),
    "a routing with a base quantity": (
        """Material,Demand (EA/year),Base quantity,Machine time (min),Setup (min),Setup cost,Holding cost/year,Scrap %
A,12000,100,500,90,150,2.4,5
B,6000,10,40,30,200,1.5,2
Result,18000,110,540,120,350,3.9,7
""",
        {},
        ["Result"],
    ),
}

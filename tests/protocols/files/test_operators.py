"""Made-up values in the layouts that operators, weather services and meters publish."""
# ruff: noqa: E501

from datetime import datetime

import pytest

GALLON_L = 3.785411784


def lines(header, row, *columns):
    return (
        header + "\n" + "".join(row.format(*cells) + "\n" for cells in zip(*columns, strict=True))
    )


def case(name, text, start, step_s, values, /, **options):
    return pytest.param(text, options, start, step_s, values, id=name)


P = (20.5, -3.25, 1300.0)
COMMA = ("20,50", "-3,25", "1.300,00")
HOURS = [10.0 + hour for hour in range(24)]
ACROSS = ",".join(map(str, HOURS))
NYISO = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"'

# fmt: off
PRICES = [
    case("nyiso", lines(NYISO, '"07/01/2024 0{0}:00","WEST",61752,{1},0.5\n'
         '"07/01/2024 0{0}:00","N.Y.C.",61761,9,1', range(3), P),
         "2024-07-01T04:00", 3600, P, select="west"),
    case("nyiso real time", lines(NYISO, '"07/01/2024 00:{:02}:00","WEST",61752,{},0.5',
         (5, 10, 15), P), "2024-07-01T04:00", 300, P),
    case("iso-ne", lines('"C","Day-Ahead Energy Market Hourly LMP Report"\n'
         '"C","Report generated: 07/01/2024 13:07:54 EDT"\n'
         '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price",'
         '"Energy Component"\n"H","Date","HE","String","String","Number","Number"',
         '"D","07/02/2024","0{}","4000",".H.INTERNAL_HUB",{},7', (1, 2, 3), P) + '"T","3 lines"\n',
         "2024-07-02T04:00", 3600, P),
    case("iso-ne yearly", lines("Date,Hr_End,DA_Demand,DA_LMP,DA_EC,RT_LMP,Dry_Bulb",
         "2024-07-02,0{},9000,{},1,2,70", (1, 2, 3), P), "2024-07-02T04:00", 3600, P,
         select="DA_LMP"),
    case("miso", "Day Ahead Market ExPost LMPs\n07/02/2024\n\n"
         ",,,All Hours-Ending are Eastern Standard Time (EST)\nNode,Type,Value,"
         + ",".join(f"HE {h}" for h in range(1, 25))
         + f"\nMINN.HUB,Hub,LMP,{ACROSS}\nMINN.HUB,Hub,MCC{',1' * 24}\nAECI,Hub,LMP{',2' * 24}\n",
         "2024-07-02T05:00", 3600, HOURS, select="MINN.HUB"),
    case("spp", lines("Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC",
         "07/02/2024 0{}:00:00,07/02/2024 0{}:00:00,NORTH_HUB,NORTH_H,{},0,1,2",
         (1, 2, 3), (6, 7, 8), P), "2024-07-02T05:00", 3600, P),
    case("ercot real time", lines("Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour "
         "Flag,Settlement Point Name,Settlement Point Type,Settlement Point Price",
         "07/02/2024,1,{},N,HB_WEST,HU,{}", (1, 2, 3), P), "2024-07-02T05:00", 900, P),
    case("ercot daily", lines("DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,"
         "DSTFlag", "07/02/2024,0{}:00,HB_WEST, {},N", (1, 2, 3), P), "2024-07-02T05:00", 3600, P),
    case("pjm csv", lines("datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,"
         "system_energy_price_da,total_lmp_da,congestion_price_da,row_is_current,version_nbr",
         "7/2/2024 {}:00:00 AM,7/2/2024 {}:00:00 AM,1,PJM-RTO,5,{},1,{},{}", (4, 5, 5, 6),
         (12, 1, 1, 2), (P[0], 99, *P[1:]), (True, False, True, True), (1, 1, 2, 1)),
         "2024-07-02T04:00", 3600, P),
    case("ieso", lines("\\\\Hourly Ontario Energy Price,,,\n\\\\For 2024,,,\n"
         "Date,Hour,HOEP,Hour 1 Predispatch", "2024-07-02,{},{},4", (1, 2, 3), P),
         "2024-07-02T05:00", 3600, P),
    case("aemo", lines("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
         "NSW1,2024/07/02 00:{:02}:00,7000.1,{},TRADE", (5, 10, 15), P),
         "2024-07-01T14:00", 300, P),
    case("aemo nemweb", lines("C,NEMP.WORLD,DVD_DISPATCHPRICE,AEMO,PUBLIC,2024/08/07,10:00:00,1\n"
         "I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP,RAISE6SECRRP",
         'D,DISPATCH,PRICE,5,"2024/07/02 00:{:02}:00",1,SA1,0,{},3', (5, 10, 15), P)
         + 'C,"END OF REPORT",6\n', "2024-07-01T14:00", 300, P),
    case("nord pool", lines("Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);SE3 Price "
         "(EUR)", "02.07.2024 0{}:00:00;02.07.2024 0{}:00:00;1.5;{}", range(3), (1, 2, 3), P),
         "2024-07-01T22:00", 3600, P, select="SE3"),
    case("nord pool elspot", lines("Elspot Prices in EUR/MWh;;;\nData was last updated "
         "31-12-2021;;;\n;Hours;SYS;SE1", "02-07-2021;0{}\u00a0-\u00a00{};{};4,5", range(3),
         (1, 2, 3), COMMA), "2021-07-01T22:00", 3600, P, select="SYS"),
    case("energinet", lines("HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
         "2024-07-02 0{}:00;2024-07-02 0{}:00;DK1;7,5;{}", (2, 1, 0), (4, 3, 2), COMMA[::-1]),
         "2024-07-02T00:00", 3600, P, select="SpotPriceEUR"),
    case("smard", lines("Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;"
         "∅ Anrainer DE/LU [€/MWh] Originalauflösungen", "02.07.2024 0{}:00;02.07.2024 0{}:00;{};-",
         range(3), (1, 2, 3), COMMA), "2024-07-01T22:00", 3600, P),
    case("smard english", lines("Start date;End date;Germany/Luxembourg [€/MWh] Original "
         "resolutions", "Jul 2, 2024 {}:00 AM;Jul 2, 2024 {}:00 AM;{}", (12, 1, 2), (1, 2, 3),
         ("20.50", "-3.25", "1,300.00")), "2024-07-01T22:00", 3600, P),
    case("netztransparenz", lines("Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in "
         "ct/kWh", "27.10.2024;0{}:00;{};0{}:00;{};{}", (1, 2, 2), ("CEST", "CEST", "CET"),
         (2, 2, 3), ("CEST", "CET", "CET"), ("2,050", "-0,325", "130,000")),
         "2024-10-26T23:00", 3600, P),
    case("energy-charts", lines('Date (GMT+2),Day Ahead Auction (DE-LU)\n,"Price (EUR/MWh, EUR/tCO2)"',
         "2024-07-02T0{}:00+02:00,{}", range(3), P), "2024-07-01T22:00", 3600, P),
    case("entso-e 2025", lines('"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
         '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"',
         '"02/10/2025 00:{:02}:00 - 02/10/2025 00:{}:00","BZN|FR","Without Sequence","{}","",""',
         (0, 15, 30), (15, 30, 45), P), "2025-10-01T22:00", 900, P),
    case("entso-e marked", lines("MTU (CET/CEST),Day-ahead Price (EUR/MWh)", "{},{}", (
         "27/10/2024 01:00:00 - 27/10/2024 02:00:00 (CEST)",
         "27/10/2024 02:00:00 (CEST) - 27/10/2024 02:00:00 (CET)",
         "27/10/2024 02:00:00 (CET) - 27/10/2024 03:00:00"), P), "2024-10-26T23:00", 3600, P),
    case("epex", "# 07/03/2024 12:45 PM : Prices - EPEX Spot Market Auction\nDelivery day,"
         + ",".join(f"Hour {h}" for h in (1, 2, "3A", "3B", *range(4, 25))) + ",Baseload\n"
         + "14/07/2024," + ACROSS.replace("12.0,", "12.0,,") + ",21.5\n",
         "2024-07-13T22:00", 3600, HOURS, timezone="Europe/Paris"),
    case("elexon", lines("Settlement Date,Settlement Period,System Sell Price,System Buy Price,"
         "Net Imbalance Volume", "02/07/2024,{0},{1},{1},55", (1, 2, 3), P),
         "2024-07-01T23:00", 1800, P),
    case("octopus", lines("", "2024-07-02T0{}:00Z,0{},C,London,{}", ("0:00", "0:30", "1:00"),
         ("1:00", "1:30", "2:00"), (2.05, -0.325, 130)), "2024-07-02T00:00", 1800, P),
    case("octopus, saved again", lines("", "2024-07-02T0{}:00Z,0{},C,London,{},", ("0:00", "0:30", "1:00"),
         ("1:00", "1:30", "2:00"), (2.05, -0.325, 130)), "2024-07-02T00:00", 1800, P),
    case("a windy night", lines("time,LMP", "2024-07-02 0{}:00,{}", range(3), (0.2, -0.5, 9)),
         "2024-07-02T00:00", 3600, [0.2, -0.5, 9]),
    case("octopus api", lines("value_exc_vat,value_inc_vat,valid_from", "1,{},2024-07-02T0{}:00Z",
         (2.05, -0.325, 130), ("0:00", "0:30", "1:00")), "2024-07-02T00:00", 1800, P, select="value_inc_vat"),
    case("entso-e unquoted", lines("MTU (UTC),Area,Price (EUR/MWh)",
         "02/07/2024 0{}:00 - 02/07/2024 0{}:00,BZN|DE-LU,{}", range(3), (1, 2, 3), P), "2024-07-02T00:00", 3600, P),
    case("a semicolon in a name", lines("time,hub,LMP", "2024-07-02 0{}:00,North; East,{}", range(3), P),
         "2024-07-02T00:00", 3600, P),
    case("ember", lines("Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
         "Spain,ESP,2024-07-02 0{}:00:00,2024-07-02 0{}:00:00,{}", range(3), (2, 3, 4), P),
         "2024-07-02T00:00", 3600, P),
    case("gridstatus", lines(",Time,Interval Start,Interval End,Market,Location,LMP,Energy,Loss",
         "{0},2024-07-02 0{0}:00:00-07:00,2024-07-02 0{0}:00:00-07:00,2024-07-02 0{1}:00:00-07:00,"
         "DAY_AHEAD,NP15,{2},1,2", range(3), (1, 2, 3), P), "2024-07-02T07:00", 3600, P),
    case("eia", lines("Hourly day-ahead prices\nSource: EIA\nUTC Timestamp (Interval Ending),"
         "Local Timestamp Eastern Time (Interval Beginning),Local Date,Hour Number,Hub LMP",
         "2024-07-02 0{}:00:00,2024-07-02 0{}:00:00,2024-07-02,{},{}", (5, 6, 7), range(3),
         (1, 2, 3), P), "2024-07-02T04:00", 3600, P),
    case("ercot display", lines("Oper Day,Interval Ending,HB_BUSAVG,HB_WEST", "07/13/2024,00{},1,{}",
         (15, 30, 45), P), "2024-07-13T05:00", 900, P, select="HB_WEST", timezone="America/Chicago"),
    case("packed hour ending", lines("Date,Hour Ending,LMP", "2024-07-13,{}00,{}", (1, 2, 3), P),
         "2024-07-13T00:00", 3600, P),
    case("no hour ending 2 in spring", lines("Date,HE,LMP", "2024-03-10,{},{}", (1, 3, 4), P),
         "2024-03-10T05:00", 3600, P, timezone="America/New_York"),
    case("dollars a kWh", lines("hour,price ($/kWh)", "{},${}", range(3), (0.0205, 0.1, 1.3)),
         None, 3600, (20.5, 100, 1300)),
]

F = (50.012, 49.987, 49.9)
F_COMMA = ("50,012", "49,987", "49,900")
FREQUENCIES = [
    case("neso", lines("dtm,f", "2019-08-01 00:00:0{} +0100,{}", range(3), F),
         "2019-07-31T23:00", 1, F),
    case("elexon", lines("HDR,SYSTEM FREQUENCY DATA", "FREQ,201908090000{:02},{}", (0, 15, 30), F)
         + "FTR,3\n", "2019-08-09T00:00", 15, F),
    case("elexon insights", lines("Dataset,MeasurementTime,Frequency",
         "FREQ,2024-07-02T00:00:{:02}Z,{}", (30, 15, 0), F[::-1]), "2024-07-02T00:00", 15, F),
    case("fingrid", lines("Time,Value", "2024-07-02 00:00:00.{}00,{}", range(3), F),
         "2024-07-01T21:00", 0.1, F, timezone="Europe/Helsinki"),
    case("fingrid portal", lines('"startTime";"endTime";"Frequency - real time data"',
         '"2024-07-02T00:0{0}:00.000Z";"2024-07-02T00:0{0}:00.000Z";{1}', (0, 3, 6), F),
         "2024-07-02T00:00", 180, F),
    case("rte", lines("DATE;FREQUENCE(en Hz)", "02/07/2024 00:00:{:02};{}", (0, 10, 20), F_COMMA)
         + "RTE ne pourra être tenu responsable\n", "2024-07-01T22:00", 10, F),
    case("transnetbw", lines("", "2019/07/02,00:00:0{},Frequenz,{},", range(3), F).lstrip(),
         "2019-07-01T22:00", 1, F, timezone="Europe/Berlin"),
    case("netztransparenz", lines("DATE;TIME;FREQUENCY_[HZ]", "02.07.2024;00:00:0{};{}", range(3),
         F_COMMA), "2024-07-01T22:00", 1, F, timezone="CET"),
    case("deviation in mHz", lines("Time;f50_DE_KA;QI_DE_KA", "2019-07-09 00:00:0{};{};0", range(3),
         (12, -13, -100)), "2019-07-09T00:00", 1, F, unit="mHz-50"),
    case("epoch", lines("timestamp,freq", "171987840{}000,{}", range(3), F),
         "2024-07-02T00:00", 1, F),
    case("pmu", lines("Timestamp,Status,VA_mag,Frequency,dF/dt", "2024/07/02 00:00:00.{:03},0,231,{},0",
         (0, 20, 40), F), "2024-07-02T00:00", 0.02, F),
    case("seconds dropped", lines("dtm,f", "13/08/2019 15:{},{}", [51] * 2 + [52] * 6 + [53], F * 3),
         "2019-08-13T15:51:40", 10, F * 3),
    case("hours dropped", lines("Time,Hz", "{},{}", ("59:59.8", "59:59.9", "00:00.0"), F), None, 0.1, F),
    case("one row", "50.012, 49.987, 49.9" + ", 50.0" * 37, None, 1, F + (50,) * 37),
]

S = (0.25, -1.0, 0.5)
SIGNALS = [
    case("pjm month", lines("Time,2020-07-01,2020-07-02", "12:00:0{} AM,0.1,{}", (0, 2, 4), S),
         None, 2, S, select="2020-07-02"),
    case("both signals", lines("Time,RegA,RegD", "0:00:0{},0.1,{}", (0, 2, 4), S), None, 2, S,
         select="regd"),
    case("percent", lines("t (s),AGC (%)", "{},{}", (0, 4, 8), (25, -100, 50)), None, 4, S),
    case("minutes and seconds", lines(",RegD", "39:{},{}", (54, 56, 58), S), None, 2, S),
    case("a day by its date", lines(",7/1/2020,7/2/2020", "0:00:0{},0.1,{}", (0, 2, 4), S), None, 2, S,
         select="2020-07-02"),
    case("matlab", lines("", "   {:.7e}", S), None, 4, S, step_s=4),
    case("pandas", lines(",0", "{},{}", range(3), S), None, 2, S),
    case("day fractions", lines("Time,RegD", "{:.9f},{}", (0, 2 / 86400, 4 / 86400), S), None, 2, S),
]

T = (10.0, -5.0, 35.0)
T_F = (50, 23, 95)
WEATHER = [
    case("nsrdb", lines("Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time "
         "Zone,Temperature Units\nNSRDB,1,-,33.45,-112.06,0,330,-7,c\n"
         "Year,Month,Day,Hour,Minute,GHI,Dew Point,Temperature", "2020,1,1,{},30,0,1,{}", range(3), T),
         "2020-01-01T00:30", 3600, T),
    case("noaa isd", lines('"STATION","DATE","SOURCE","LATITUDE","REPORT_TYPE","WND","TMP","DEW"',
         '"72278023183","2020-01-01T0{}:51:00","7","33.4","FM-15","090,5,N,0015,5","{},5","+0010,5"',
         range(4), ("+0100", "-0050", "+0350", "+9999")), "2020-01-01T00:51", 3600, T),
    case("noaa lcd", lines("STATION,DATE,REPORT_TYPE,DailyAverageDryBulbTemperature,"
         "HourlyDewPointTemperature,HourlyDryBulbTemperature", "72278023183,2020-07-01T0{}:51:00,FM-15,,5,{}",
         range(3), T_F), "2020-07-01T07:51", 3600, T, timezone="UTC-07:00"),
    case("iowa asos", lines("station,valid,tmpf,dwpf", "PHX,2020-01-01 0{}:51,{},M", range(4),
         (*T_F, "M")), "2020-01-01T00:51", 3600, T),
    case("open-meteo", lines("latitude,longitude,elevation,utc_offset_seconds,timezone,"
         "timezone_abbreviation\n52.5,13.4,38.0,7200,Europe/Berlin,GMT+2\n\n"
         "time,apparent_temperature (°F),temperature_2m (°F)", "2024-07-02T0{}:00,1,{}", range(3), T_F),
         "2024-07-01T22:00", 3600, T),
    case("open-meteo, three tables", lines("latitude,longitude,utc_offset_seconds\n52.5,13.4,7200\n\n"
         "time,temperature_2m (°C),is_day ()\n2024-07-02T09:15,21,1\n\ntime,temperature_2m (°C)",
         "2024-07-02T0{}:00,{}", range(3), T) + "\ntime,temperature_2m_max (°C),sunrise (iso8601)\n"
         + "".join(f"2024-07-0{d},30,2024-07-0{d}T04:50\n" for d in range(2, 9)), "2024-07-01T22:00", 3600, T),
    case("a later table", lines("time,rain (mm)\n2024-07-02T00:00,0\n2024-07-02T00:15,0\n,\ntime,temp (C)",
         "2024-07-02T0{}:00,{}", range(3), T), "2024-07-02T00:00", 3600, T),
    case("pvgis", lines("Latitude (decimal degrees): 45.000\nLongitude (decimal degrees): 8.000\n"
         "Irradiance Time Offset (h): 0.5\nmonth,year\n" + "".join(f"{m},2014\n" for m in range(1, 13))
         + "time(UTC),T2m,RH,G(h),Gb(n),Gd(h),WS10m", "20140101:0{}00,{},66.6,0.0,-0.0,0.0,1.8",
         range(3), T) + "\nT2m: 2-m air temperature (degree Celsius)\nPVGIS (c) European Union, 2001-2024\n",
         "2014-01-01T00:00", 3600, T),
    case("nasa power", lines("-BEGIN HEADER-\nDates (month/day/year): 07/02/2024 through 07/02/2024 in UTC\n"
         "Location: Latitude  33.45   Longitude -112.07\nT2M     Temperature at 2 Meters (C)\n"
         "-END HEADER-\nYEAR,MO,DY,HR,T2M", "2024,7,2,{},{}", range(4), (*T, -999)),
         "2024-07-02T00:00", 3600, T),
    case("dwd", lines("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", "   433;202407020{};  3;  {};  80.0;eor",
         range(3), T), "2024-07-02T00:00", 3600, T),
    case("knmi", lines("# SOURCE: ROYAL NETHERLANDS METEOROLOGICAL INSTITUTE (KNMI)\n"
         "# T : Temperature (in 0.1 degrees Celsius)\n# STN,YYYYMMDD,   HH,    T",
         "  260,20240702,    {},  {}", (1, 2, 3), (100, -50, 350)), "2024-07-02T01:00", 3600, T),
    case("canada", lines('"Longitude (x)","Latitude (y)","Date/Time (LST)","Year","Month","Day",'
         '"Time (LST)","Temp (°C)","Temp Flag","Dew Point Temp (°C)"',
         '"-79.4","43.67","2024-07-02 0{0}:00","2024","07","02","0{0}:00","{1}","","1"', range(3), T),
         "2024-07-02T05:00", 3600, T, timezone="UTC-05:00"),
    case("era5", lines("valid_time,d2m,t2m", "2024-07-02 0{}:00:00,270,{}", range(3),
         (283.15, 268.15, 308.15)), "2024-07-02T00:00", 3600, T),
    case("tmy3", lines('690150,"TWENTYNINE PALMS",CA,-8.0,34.300,-116.167,626\n'
         "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C),Dry-bulb source,Dew-point (C)",
         "01/02/1988,0{}:00,0,{},A,1", (1, 2, 3), T), "1988-01-02T09:00", 3600, T),
    case("epw", lines("LOCATION,DELHI,-,IND,IWEC Data,421820,28.58,77.20,5.5,216.0\n"
         "COMMENTS 1,\"Times; and a stray \" quote\"\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
         "1990,1,1,{},60,C9C9*0?9,{}" + ",0" * 28, (1, 2, 3, 4), (*T, 99.9)), "1989-12-31T19:30", 3600, T),
    case("home assistant", lines("entity_id,state,last_changed", "sensor.outside,{},2024-07-02T0{}:00:00.000Z",
         (*T, "unavailable"), range(4)), "2024-07-02T00:00", 3600, T),
]

DRAWS = [
    case("dhwcalc 6 min", "     0\n   480\n    60\n", None, 360, (0, 8, 1), step_s=360),
    case("dhwcalc 15 min", "     0\n   240\n    12\n", None, 900, (0, 4, 0.2), step_s=900),
    case("dhwcalc 60 min", "     0\n   120\n     6\n", None, 3600, (0, 2, 0.1), step_s=3600),
    case("gallons a minute", lines("minute,Hot (gpm),Cold (gpm)", "{},{},1", range(3), (0, 2, 1)),
         None, 60, (0, 2 * GALLON_L, GALLON_L)),
    case("litres in each row", lines("time,volume (L)", "00:{:02},{}", (0, 15, 30), (0, 30, 15)),
         None, 900, (0, 2, 1)),
    case("mass", lines("time_s,mdot [kg/s]", "{},{}", (0, 10, 20), (0, 0.1, 0.05)), None, 10, (0, 6, 3)),
    case("hpwhsim", "default 0\nminutes,flow\n1,2\n2,1\n5,1\n", None, 60,
         [GALLON_L * g for g in (0, 2, 1, 0, 0, 1)] + [0] * 1434),
    case("hpwhsim, one draw", "default 0,\nminutes,flow_out_gal\n0,2\n1,1\n", None, 60,
         [2 * GALLON_L, GALLON_L] + [0] * 1438),
    case("events", "start,duration (s),flow (L/min)\n0:01:00,120,6\n0:05:00,30,4\n", None, 60,
         [0, 6, 6, 0, 0, 2] + [0] * 1434),
]

W = (1.5, 0.0, 4.5)
POWER = [
    case("watts", lines("time,heater_w", "2024-07-02T00:00:0{}Z,{}", (0, 2, 4), (1500, 0, 4500)),
         "2024-07-02T00:00", 2, W),
    case("megawatts", lines("time_s,Load (MW)", "{},{}", (0, 2, 4), (0.0015, 0, 0.0045)), None, 2, W),
    case("energy", lines("Interval End,Consumption (kWh)", "2024-07-02 00:{}+02:00,{}", (15, 30, 45),
         (0.375, 0, 1.125)), "2024-07-01T22:00", 900, W),
    case("green button", lines("Name,A CUSTOMER\nAccount Number,1\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST",
         "Electric usage,2024-07-02,0{0}:00,0{0}:59,{1},kWh,$0.10", range(3), W),
         "2024-07-02T07:00", 3600, W, timezone="America/Los_Angeles"),
    case("meter", lines("time,Voltage (V),Power factor,Reactive power (kvar),Active power (kW),Energy (kWh)",
         "{},230,1,0.1,{},{}", (0, 10, 20), W, (100, 101, 102)), None, 10, W),
    case("a run's output", lines("time_s,power_kw,reference_kw,baseline_kw", "{},{},2,3", (0, 2, 4), W),
         None, 2, W),
    case("day numbers", lines("Start,End,kW", "{:.4f},{:.4f},{}", [45475 + n / 96 for n in range(3)],
         [45475 + n / 96 for n in (1, 2, 3)], W), "2024-07-02T00:00", 900, W),
    case("unix ends", lines("Interval end,kW", "{},{}", (1719879300, 1719880200, 1719881100), W),
         "2024-07-02T00:00", 900, W),
    case("named by the user", lines("time,value", "{},{}", (0, 60, 120), (25, 0, 75)), None, 60, W,
         unit="Wh"),
]
# fmt: on

CASES = {
    "prices": PRICES,
    "frequency": FREQUENCIES,
    "signal": SIGNALS,
    "weather": WEATHER,
    "draws": DRAWS,
    "power": POWER,
}


@pytest.mark.parametrize(
    ("kind", "text", "options", "start", "step_s", "values"),
    [pytest.param(kind, *c.values, id=f"{kind}: {c.id}") for kind in CASES for c in CASES[kind]],
)
def test_a_published_layout_is_read(read, kind, text, options, start, step_s, values):
    series = read(kind, text, **options)
    assert series.values.tolist() == pytest.approx(list(values))
    assert series.start == (start and datetime.fromisoformat(f"{start}Z"))
    assert series.time_s.tolist() == pytest.approx([n * step_s for n in range(len(values))])

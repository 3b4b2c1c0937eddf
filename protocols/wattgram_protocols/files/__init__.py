"""Readers for the files that users bring: settings in TOML, and time series in any table.

The layouts of these publishers are tested only on small imitations with made-up values: NYISO, ISO
New England, MISO, SPP, IESO, AEMO, Nord Pool, Energinet, EPEX, SMARD, Netztransparenz, Elexon,
Fingrid, RTE, TransnetBW, NSRDB, NOAA, Open-Meteo, PVGIS, NASA POWER, DWD, KNMI, Octopus, Enedis,
ESB Networks, HomeWizard, Home Assistant, NEM12 and Green Button.
"""

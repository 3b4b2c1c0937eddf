"""Works out what each household gave in each peak event, and what it is owed.

`sources` and `remote` fetch the records, `calendar` picks the events and the days to compare them
with, `baselines` says what would have been used, `statement` turns that into lines and money, and
`tables` and `page` write them out.
"""

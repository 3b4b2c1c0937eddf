"""A fleet of water heaters as a distribution over bins, at a cost that ignores its size.

A step is 20 s. The gateway's grants and recalls act first, the coldest requests and the hottest
packets before the others, and then one sparse matrix. A state has a temperature (48 bins across the
comfort band, 3 above it, and 24 that widen down to the inlet), a mode (waiting, satisfied, opted
out, or one of about 16 stages of the packet timer), one of the automaton's three mean times to
request, and whether a draw is running. The request rate and both recoveries are read from the
firmware's own `Comfort`.

The paper cools every tank at the mean rate of use. Here a tank jumps at random into a draw and out
of it, and loses a random volume, because large draws cause most opt-outs.

The state of charge needs 30 minutes of packets, since thermostats make no requests. A forecast
needs 15 minutes of reports, and runs on from their temperatures at the demand of the last two
hours. A target is held from when it is reached, which must be within 5 minutes, until power misses
it by 5 % of the target or of the demand, whichever is more. The forecast allows for opt-outs two
standard deviations above their mean, so a small fleet holds a low target for less time than a large
one. For a high target it tends to be a little long.

It assumes that:

- Power, storage and bounds are the means of what boards report.
- `request_s` is the default of 120 s, since boards do not report it. Another value biases the
  estimate.
- Tanks are fully mixed, with a 14 °C inlet, a 20 °C room and a loss of 2.6 W/K. The mean draw is 20
  L.
- Minimum off times, lost messages, the ramp limit and the frequency reserve do not matter.
"""

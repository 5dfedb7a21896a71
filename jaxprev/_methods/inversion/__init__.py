"""The one test inversion: box, net, statistic, tail probability and search for the ends."""

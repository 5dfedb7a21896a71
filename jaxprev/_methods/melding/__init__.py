"""Melding of confidence distributions (Bayer, Fay and Graubard 2023), by quadrature."""

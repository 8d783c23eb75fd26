"""Seven known diseases.

The figures are rounded, and averaged to decades of age, from the profiles that Doohan et al. (2026,
doi:10.21203/rs.3.rs-9418446) gathered for the DAEDALUS model.
"""

from optepi_formulations.model.plain_inputs import Disease

# fmt: off
DISEASES = {
    "covid-2020": Disease(
        r0=2.87, latent_days=4.6, infectious_days=3.2, hospital_days=12.0,
        admitted=(0.0016, 0.041, 1, 3.4, 4.2, 8.2, 12, 17, 18),
        dying=(0.0016, 0.007, 0.031, 0.084, 0.16, 0.6, 1.9, 4.3, 7.8)),
    "covid-delta": Disease(
        r0=5.08, latent_days=4.0, infectious_days=3.2, hospital_days=7.6,
        admitted=(0.003, 0.075, 1.9, 6.3, 7.9, 15, 22, 31, 34),
        dying=(0.003, 0.013, 0.057, 0.16, 0.3, 1.1, 3.6, 7.9, 14)),
    "covid-omicron": Disease(
        r0=5.94, latent_days=4.0, infectious_days=3.2, hospital_days=5.5,
        admitted=(0.0033, 0.059, 0.83, 2, 1.6, 2.1, 3.1, 6.1, 11),
        dying=(0.0033, 0.01, 0.025, 0.048, 0.06, 0.15, 0.5, 1.6, 4.8)),
    "sars-2003": Disease(
        r0=1.75, latent_days=4.6, infectious_days=3.7, hospital_days=22.8,
        admitted=(5.8, 5.8, 8.2, 8.2, 30, 30, 87, 87, 60),
        dying=(1.5, 1.5, 2.1, 2.1, 7.7, 7.7, 22, 22, 15)),
    "influenza-1918": Disease(
        r0=2.5, latent_days=1.1, infectious_days=2.5, hospital_days=5.0,
        admitted=(7.2, 3.9, 12, 13, 7.6, 7.5, 19, 26, 26),
        dying=(0.9, 0.49, 1.5, 1.6, 0.95, 0.94, 2.4, 3.3, 3.3)),
    "influenza-1957": Disease(
        r0=1.8, latent_days=1.1, infectious_days=2.5, hospital_days=5.0,
        admitted=(0.09, 0.09, 0.09, 0.09, 1.2, 2.3, 10, 18, 18),
        dying=(0.0067, 0.0067, 0.0067, 0.0067, 0.087, 0.17, 0.75, 1.3, 1.3)),
    "influenza-2009": Disease(
        r0=1.58, latent_days=1.1, infectious_days=2.5, hospital_days=5.0,
        admitted=(0.32, 0.18, 0.28, 0.38, 0.38, 0.71, 0.87, 1, 1),
        dying=(0.013, 0.0077, 0.014, 0.02, 0.032, 0.043, 0.35, 0.66, 0.66)),
}
# fmt: on

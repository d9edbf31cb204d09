"""Forty European places that stand in for stations; the positions are rounded, not surveyed."""

# Latitude and longitude in degrees, height in m. The first few already span a sound network.
SITES = {
    "Munich": (48.1, 11.6, 570), "Delft": (52.0, 4.4, 50), "Madrid": (40.4, -3.7, 700),
    "Catania": (37.5, 15.1, 90), "Copenhagen": (55.7, 12.6, 50), "Edinburgh": (55.9, -3.2, 180),
    "Athens": (38.0, 23.7, 150), "Helsinki": (60.2, 24.9, 40), "Tromso": (69.7, 18.9, 130),
    "Lisbon": (38.7, -9.1, 150), "Graz": (47.1, 15.5, 540), "Zimmerwald": (46.9, 7.5, 950),
    "Meudon": (48.8, 2.2, 210), "Malvern": (52.1, -2.3, 140), "Oslo": (59.9, 10.7, 120),
    "Uppsala": (59.9, 17.6, 50), "Nice": (43.7, 7.3, 420), "Cagliari": (39.2, 9.1, 80),
    "Bordeaux": (44.8, -0.5, 120), "Brest": (48.4, -4.5, 110), "Brussels": (50.8, 4.4, 150),
    "Berlin": (52.5, 13.4, 90), "Frankfurt": (50.1, 8.7, 170), "Trieste": (45.7, 13.8, 400),
    "Rome": (41.9, 12.5, 180), "Barcelona": (41.4, 2.1, 460), "Cadiz": (36.5, -6.2, 80),
    "Dublin": (53.4, -6.3, 140), "Bergen": (60.4, 5.3, 90), "Trondheim": (63.4, 10.4, 100),
    "Oulu": (65.0, 25.5, 30), "Riga": (56.9, 24.1, 30), "Warsaw": (52.2, 21.0, 140),
    "Prague": (50.1, 14.4, 330), "Budapest": (47.5, 19.0, 510), "Bucharest": (44.4, 26.1, 120),
    "Sofia": (42.7, 23.3, 620), "Belgrade": (44.8, 20.5, 290), "Porto": (41.1, -8.6, 280),
    "Hamburg": (53.5, 10.2, 80),
}  # fmt: skip

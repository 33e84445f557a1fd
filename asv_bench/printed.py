"""Figures as the papers print them."""

# Zheng, Chen and Ma, Tables 2 and 3: ALMM's steps at delta = 1 1.5 2, from x0; 10 x0; 100 x0.
ALMM_STEPS = {
    1: [
        "21 13 11; 17 15 14; 24 19 17",
        "16 17 22; 3 3 3; 3 3 3",
        "16 22 19; 19 25 22; 23 27 25",
        "14 11 10; 13 10 9; 13 9 9",
        "7 7 7; 22 22 22; 44 44 44",
        "3 4 2; 19 11 9; 20 14 11",
        "7 6 5; 22 14 11; 12 10 10",
        "13 13 13; 15 15 15; 18 18 18",
        "10 9 9; 15 14 14; 18 17 17",
        "13 12 12; 19 18 18; 24 23 23",
    ],
    2: [
        "10 10 10; 12 12 12; 16 16 16",
        "15 9 9; 2 2 2; 4 3 3",
        "13 13 13; 16 16 16; 19 19 19",
        "16 19 16; 15 11 10; 11 10 10",
        "7 7 7; 22 22 22; 44 44 44",
        "3 4 2; 18 11 9; 21 14 12",
        "7 6 5; 22 14 11; 22 19 14",
        "13 13 13; 15 15 15; 18 18 18",
        "10 9 9; 15 14 14; 18 17 17",
        "13 12 12; 19 18 18; 24 23 23",
    ],
}

# Bergou, Diouane and Kungurtsev, Table 2: linear / superlinear / quadratic, with a zero and a
# nonzero residual, for their two variants and for Zhao and Fan's method.
ORDERS = [("2 / 8 / 18", "7 / 7 / 5"), ("4 / 9 / 15", "10 / 8 / 1"), ("18 / 9 / 1", "12 / 5 / 2")]

# Ahookhosh, Aragón Artacho, Fleming and Vuong, Tables 1 and 2.
LMAR_MEAN_STEPS = {0.6: 447, 0.7: 412, 0.8: 315, 0.9: 265, 0.99: 239, 0.999: 237, 1: 244}
LOCAL = {"lm-yf": "up to 8,233", "lm-fy": "none in 10,000", "lm-f": "1,035"}

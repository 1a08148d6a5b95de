"""What the paper reports for N = 200, kappa = 1 and tc = 10, and how near ours must be."""

N = 200
TABLE_I = {
    4: {"eta_ot": 1.383, "eta_tb": 1.695, "eta_bo": 1.864},
    20: {"eta_ot": 1.253, "eta_tb": 1.817, "eta_bo": 2.056},
    40: {"eta_ot": 1.16, "eta_tb": 1.976, "eta_bo": 2.246},
    60: {"eta_ot": 1.047, "eta_to": 2.385},
}
WITHOUT_ALIGNMENT = {"eta_c": 0.548, "eta_reversal": 0.867}
CRITICAL_POINTS = {0: WITHOUT_ALIGNMENT, **TABLE_I}

TOLERANCE = 0.1


def tolerance(name: str) -> float:
    return 0.03 if name == "eta_c" else TOLERANCE

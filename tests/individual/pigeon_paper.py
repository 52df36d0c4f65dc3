"""Table 5 of Pigeon, Antonio and Denuit (2014), with its scale column read as the matrix itself."""

import numpy as np
from scipy import stats

from bayesreserve.families.skew_normal import SkewNormal

SCALE = np.diag([3.78, 1.82, 0.93, 0.97, 0.44, 1.00, 0.73, 1.35, 4.13])
SCALE[0, 1:] = SCALE[1:, 0] = [-1.36, -0.70, -0.26, -0.32, -0.18, -0.20, -0.58, -1.77]
TABLE_5 = SkewNormal(
    np.array([4.81, 1.03, 0.79, 0.15, 0.51, -0.32, -0.05, 0.89, 2.96]),
    SCALE,
    np.array([1.37, 1.56, 1.07, 4.43, 1.09, 2.66, 0.49, -0.39, -1.76]),
)


def definition_1(x, law):
    root = np.linalg.cholesky(law.scale)
    standard = np.linalg.solve(root, x - law.mu)
    terms = np.log(2) + stats.norm.logpdf(standard) + stats.norm.logcdf(law.shape * standard)
    return terms.sum() - np.linalg.slogdet(law.scale)[1] / 2

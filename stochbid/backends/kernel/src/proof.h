/* Checks of an answer. They use the LP's own numbers, and nothing of the factors.
 * tests/backends/test_kernel_faults.py shows for each a wrong answer that it alone stops. */
#ifndef STOCHBID_PROOF_H
#define STOCHBID_PROOF_H

#include "lp.h"

/* The rows' sum with the factors `rho` is 0 for any solution. Do the bounds rule that out?
 * `sign` is 1 if they should keep the sum below 0, and -1 if above. */
int proof_of_infeasibility(LP *lp, double sign);

/* The Lagrangian bound of the present duals. It holds for any duals, optimal or not. */
double proof_of_bound(LP *lp);

/* The cost of the present values, or infinity if they break a bound or a row. */
double proof_of_cost(LP *lp);

/* That cost if the bound agrees with it, and else infinity. */
double proof_of_optimum(LP *lp);

#endif

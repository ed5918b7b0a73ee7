/* The basis B as sparse LU factors, with product-form updates. Vectors are by position. */
#ifndef STOCHBID_FACTOR_H
#define STOCHBID_FACTOR_H

#include "lp.h"

/* Factor the variables whose status is BASIC. Returns 0 if they are no basis. */
int factor_basis(LP *lp);

/* Position r takes the variable whose solved column is x. */
void factor_update(LP *lp, int r, Vector x);

/* Take back all updates but the first `kept`. */
void factor_undo(LP *lp, int kept);

/* x becomes the solution y of B y = x, or of y B = x. */
void factor_solve_column(const LP *lp, Vector x);
void factor_solve_row(const LP *lp, Vector x);

/* Drop what has cancelled out, which is about half of a solved column. */
void factor_prune(const LP *lp, Vector x);

#endif

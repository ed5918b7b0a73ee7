/* Better commitments by small changes, with all switches held. A "spell" is a stretch of periods
 * in which one switch keeps its state. Each trial is an LP that stops once it cannot gain. */
#ifndef STOCHBID_SHIFTS_H
#define STOCHBID_SHIFTS_H

#include "search.h"

/* Try to turn each whole spell over. Then move each end, period by period, while that gains.
 * `held` gets each integer's lower bound. */
void shifts_improve(Search *s, double *held);

#endif

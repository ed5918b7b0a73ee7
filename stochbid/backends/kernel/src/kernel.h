/* What Python calls to solve one scenario. library.py and structures.py repeat this. */
#ifndef STOCHBID_KERNEL_H
#define STOCHBID_KERNEL_H

#include <stdint.h>

#ifdef _WIN32
#define STOCHBID_API __declspec(dllexport)
#else
#define STOCHBID_API __attribute__((visibility("default")))
#endif

typedef enum { STOCHBID_OK, STOCHBID_NO_MEMORY, STOCHBID_BAD_SIZE } stochbid_error;

typedef enum {
    STOCHBID_OPTIMAL,
    STOCHBID_INFEASIBLE,
    STOCHBID_CUT_OFF,
    STOCHBID_UNSURE
} stochbid_ending;

/* A MILP whose numbers are an affine map of its parameters. The numbers are in the order of
 * matrix.PARTS: the offset, costs, column bounds, row bounds and entries. */
typedef struct {
    int columns, rows, parameters;
    int varying;  /* how many of the numbers depend on parameters */
    int integers; /* how many of the columns are integers */
    const int *row_start, *entry_column;
    const double *numbers;
    const double *scale; /* the unit of each column, and then of each row */
    double money;        /* the unit of the costs */
    /* Of each varying number: its place, its value at 0, and its parameters with their factors. */
    const int *place;
    const double *constant;
    const int *map_start, *map_parameter;
    const double *map_factor;
    /* Of each integer: its column, its period, and an either-or's two flows, or -1 for a switch. */
    const int *integer_column, *period, *first_flow, *second_flow;
} stochbid_data;

typedef struct stochbid_model stochbid_model;

/* The model keeps a copy of the data. After an error there is no model to destroy. */
STOCHBID_API stochbid_error stochbid_create(const stochbid_data *data, stochbid_model **created);
STOCHBID_API void stochbid_destroy(stochbid_model *model);

/* Solve the LP. `parameters` is NULL if they are unchanged. `lower` and `upper` bound the integers,
 * or are NULL for the model's own bounds. `out` gets the cost, the bound and each column. */
STOCHBID_API stochbid_ending stochbid_relax(stochbid_model *model, const double *parameters,
                                            const double *lower, const double *upper, double *out);

/* Look for a whole solution, just after `stochbid_relax` has solved the model's own LP. `out` is as
 * there, with an infinite cost if none was found. `hint` has a value for each integer, or is NULL.
 * With no `proof_nodes`, the bound is the LP's. */
STOCHBID_API void stochbid_commit(stochbid_model *model, const double *hint, double tolerance,
                                  int nodes, int window, int window_nodes, int proof_nodes,
                                  double *out);

/* Just after `stochbid_relax` has solved an LP with all switches held: change them while each
 * change gains `tolerance`. `held` gets each integer's lower bound. This proves nothing. */
STOCHBID_API void stochbid_shift(stochbid_model *model, double tolerance, double *held);

/* `out` gets the last LP's dual of each row. */
STOCHBID_API void stochbid_duals(const stochbid_model *model, double *out);

/* A basis is a byte for each column and each row. Its address lasts as long as the model. */
STOCHBID_API const uint8_t *stochbid_basis(const stochbid_model *model);
STOCHBID_API void stochbid_restore(stochbid_model *model, const uint8_t *basis);

STOCHBID_API int64_t stochbid_pivots(const stochbid_model *model);

#endif
